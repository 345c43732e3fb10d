package floor

// Effect is what a Participant asks of its owner: a Message to send to
// everybody in the call, or a Notice for the user.
type Effect interface{ effect() }

func (Message) effect() {}
func (Notice) effect()  {}

// Notice tells the user what has happened. For who is talking, see Participant.Talker.
type Notice struct {
	Kind     NoticeKind
	Cause    Cause // of Denied
	Position uint8 // of Waiting
}

// NoticeKind says what has happened.
type NoticeKind uint8

// The kinds of notice.
const (
	GoAhead      NoticeKind = iota + 1 // voice may be sent from now on
	Denied                             // the request was refused
	Unanswered                         // the talker does not hear the request
	Waiting                            // the request is in the queue
	Offered                            // the queued request is granted: a press takes the floor
	Dropped                            // the request has left the queue unserved
	TalkWarning                        // T207 is running
	TalkTimeOver                       // voice must stop
	PreEmpted                          // voice must stop, for a more urgent user
	Collided                           // voice must stop, for another who talks already
	Rival                              // another radio talks too, perhaps in another call
	Inactive                           // nobody has talked for T230
)
