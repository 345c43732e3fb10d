package daemon

import (
	"slices"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
)

var aliasTones = map[api.AliasState]voice.Tone{
	api.AliasActivated: voice.Text, api.AliasDeactivated: voice.Left, api.AliasTakenOver: voice.PreEmpted,
	api.AliasRefused: voice.Refused, api.AliasTakeOverPossible: voice.Refused,
}

// toneFor returns the tone that tells a user with no screen of an event.
func (d *daemon) toneFor(e api.Event) (voice.Tone, bool) {
	if e.Ambient == api.AmbientListenedTo { // its radio gives no sign (TS 24.379 11.1.6)
		return 0, false
	}
	urgent := e.CallType.Urgency() >= api.UrgencyPeril
	switch e.Kind {
	case api.EventFloorGranted:
		tone := voice.GoAhead
		if e.Via == api.ViaDirect {
			tone = voice.GoAheadNearby
		}
		return tone, len(d.ptt.inPress) > 0 // with PTT up, it would invite speech that is not sent
	case api.EventFloorOffered:
		return voice.GoAhead, true
	case api.EventFloorDenied:
		return voice.Refused, !d.gateway.refused || d.ptt.latest != byGateway // a gateway retries, and only its first refusal sounds
	case api.EventFloorQueued:
		return voice.Queued, true
	case api.EventFloorWarning:
		return voice.TalkWarning, true
	case api.EventFloorEnded:
		return voice.PreEmpted, !core.Completed(e.Reason)
	case api.EventAlert:
		return voice.Emergency, true
	case api.EventCallStarted, api.EventCallType, api.EventCallMerged, api.EventCallIncoming:
		if !urgent && e.Kind == api.EventCallStarted && e.Peer != "" {
			return voice.Text, true // PTT now addresses one user
		}
		return voice.Emergency, urgent
	case api.EventCallEnded:
		if e.Peer != "" {
			return voice.Refused, true // PTT addresses the group again
		}
		if urgent && e.Via == api.ViaNetwork && (e.Reason == api.ReasonRefused || e.Reason == api.ReasonNoMembers) {
			return voice.Refused, true // no press may be there to say that the call for help has failed
		}
		cause := callctl.Cause(e.Reason)
		return voice.Left, e.CallType != api.Broadcast && (cause == callctl.Left || cause == callctl.Rejected)
	case api.EventCallRefused:
		return voice.Refused, e.Via == api.ViaNetwork && e.User == "" // or else this radio has refused that user
	case api.EventTextFailed:
		return voice.Refused, true
	case api.EventRequestAnswered:
		return voice.Refused, e.Reason == api.ReasonRefused
	case api.EventAlias:
		tone, ok := aliasTones[e.AliasState]
		return tone, ok
	case api.EventText:
		return voice.Text, true
	case api.EventSelected:
		position := slices.IndexFunc(d.settings.cfg.Groups, func(g config.Group) bool { return g.ID == e.Group })
		return voice.GroupTone(position + 1), true
	default:
		return 0, false
	}
}
