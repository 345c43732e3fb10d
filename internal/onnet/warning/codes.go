package warning

// The codes of TS 24.379 4.4.2. None stands for no warning.
const (
	None                    Code = 0
	NotAllowed              Code = 100
	AuthorisationFailed     Code = 101
	TooManyAffiliations     Code = 102
	TooManyGroupCalls       Code = 103
	NoFocus                 Code = 104
	BroadcastSubscription   Code = 105
	MayNotJoinChat          Code = 106
	MayNotCallPrivately     Code = 107
	MayNotCallChat          Code = 108
	MayNotCallPrearranged   Code = 109
	Declined                Code = 110
	Proceeded               Code = 111
	Abandoned               Code = 112
	NoSuchGroup             Code = 113
	GroupUnavailable        Code = 114
	GroupDisabled           Code = 115
	NotMember               Code = 116
	GroupIsPrearranged      Code = 117
	GroupIsChat             Code = 118
	MayNotInitiate          Code = 119
	NotAffiliated           Code = 120
	MayNotJoin              Code = 121
	TooManyParticipants     Code = 122
	SessionExists           Code = 123
	TooManyPrivateCalls     Code = 124
	MayNotCallAutomatic     Code = 125
	MayNotCallManual        Code = 126
	MayNotBeCalled          Code = 127
	KeyMessageFailed        Code = 136
	NoSuchCall              Code = 137
	MayNotSubscribe         Code = 138
	CannotDecrypt           Code = 140
	UserUnknown             Code = 141
	NoControllingFunction   Code = 142
	MayNotForceAnswer       Code = 143
	MayNotCallUser          Code = 144
	NoCalledParty           Code = 145
	NoSettings              Code = 146
	InfoPending             Code = 149
	InvalidCombination      Code = 150
	MayNotCallAny           Code = 153
	MayNotListen            Code = 154
	MayNotCallFirstToAnswer Code = 156
	MayNotRequestCall       Code = 158
	MayNotBeCalledByUser    Code = 159
	MayNotChangeAlias       Code = 201
)

// codes has the status that each code usually comes with, and the standard's text.
var codes = map[Code]struct {
	status int
	text   string
}{
	NotAllowed:              {403, "function not allowed due to local policy"},
	AuthorisationFailed:     {403, "service authorisation failed"},
	TooManyAffiliations:     {486, "too many simultaneous affiliations"},
	TooManyGroupCalls:       {486, "maximum simultaneous MCPTT group calls reached"},
	NoFocus:                 {403, "isfocus not assigned"},
	BroadcastSubscription:   {403, "subscription not allowed in a broadcast group call"},
	MayNotJoinChat:          {403, "user not authorised to join chat group"},
	MayNotCallPrivately:     {403, "user not authorised to make private calls"},
	MayNotCallChat:          {403, "user not authorised to make chat group calls"},
	MayNotCallPrearranged:   {403, "user not authorised to make prearranged group calls"},
	Declined:                {480, "user declined the call invitation"},
	Proceeded:               {200, "group call proceeded without all required group members"},
	Abandoned:               {480, "group call abandoned due to required group members not part of the group session"},
	NoSuchGroup:             {404, "group document does not exist"},
	GroupUnavailable:        {404, "unable to retrieve group document"},
	GroupDisabled:           {403, "group is disabled"},
	NotMember:               {403, "user is not part of the MCPTT group"},
	GroupIsPrearranged:      {404, "the group identity indicated in the request is a prearranged group"},
	GroupIsChat:             {404, "the group identity indicated in the request is a chat group"},
	MayNotInitiate:          {403, "user is not authorised to initiate the group call"},
	NotAffiliated:           {403, "user is not affiliated to this group"},
	MayNotJoin:              {403, "user is not authorised to join the group call"},
	TooManyParticipants:     {486, "too many participants"},
	SessionExists:           {200, "MCPTT session already exists"},
	TooManyPrivateCalls:     {486, "maximum number of private calls reached"},
	MayNotCallAutomatic:     {403, "user not authorised to make private call with automatic commencement"},
	MayNotCallManual:        {403, "user not authorised to make private call with manual commencement"},
	MayNotBeCalled:          {403, "user not authorised to be called in private call"},
	KeyMessageFailed:        {488, "authentication of the MIKEY-SAKKE I_MESSAGE failed"},
	NoSuchCall:              {404, "the indicated group call does not exist"},
	MayNotSubscribe:         {403, "subscription of conference events not allowed"},
	CannotDecrypt:           {403, "unable to decrypt XML content"},
	UserUnknown:             {404, "user unknown to the participating function"},
	NoControllingFunction:   {404, "unable to determine the controlling function"},
	MayNotForceAnswer:       {403, "not authorised to force auto answer"},
	MayNotCallUser:          {403, "user not authorised to call this particular user"},
	NoCalledParty:           {403, "unable to determine called party"},
	NoSettings:              {480, "T-PF unable to determine the service settings for the called user"},
	InfoPending:             {200, "SIP INFO request pending"},
	InvalidCombination:      {403, "invalid combinations of data received in MIME body"},
	MayNotCallAny:           {403, "user not authorised to call any of the users requested in the first-to-answer call"},
	MayNotListen:            {403, "user not authorised to make ambient listening call"},
	MayNotCallFirstToAnswer: {403, "user not authorised to originate a first-to-answer call"},
	MayNotRequestCall:       {403, "user not authorised to request a remotely initiated private call"},
	MayNotBeCalledByUser:    {403, "user not authorised to be called by this originating user"},
	MayNotChangeAlias:       {403, "user not authorized to change the functional alias status"},
}
