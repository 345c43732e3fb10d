package api

// Urgency is the one scale by which calls and talkers are ranked: for the
// speaker, for a private call that finds another in its way, and for tones and colours.
type Urgency uint8

// The urgencies, lowest first.
const (
	UrgencyRoutine   Urgency = iota // a group call or a broadcast
	UrgencyPrivate                  // a call for this user alone
	UrgencyPeril                    // imminent peril
	UrgencyEmergency                // an emergency call, group or private
	UrgencyDistress                 // a talker whose alert stands, in any call
)

// Urgency ranks a call type. The empty type, which means no call, is routine.
func (t CallType) Urgency() Urgency {
	switch t {
	case Emergency, EmergencyPrivate:
		return UrgencyEmergency
	case ImminentPeril:
		return UrgencyPeril
	case Private:
		return UrgencyPrivate
	default:
		return UrgencyRoutine
	}
}
