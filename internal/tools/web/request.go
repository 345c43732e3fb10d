package web

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"mcpttd/internal/api"
)

// The actions that are not commands of the control API.
const (
	pttDown  api.Action = "down"
	pttHeld  api.Action = "held"
	pttUp    api.Action = "up"
	sendText api.Action = "text"
)

// A request is a message from the page. It has only the arguments that the page
// needs, so no page can force a call or have another radio place one.
type request struct {
	Action    api.Action `json:"action"`
	ID        int        `json:"id,omitempty"` // comes back in the answer
	Group     string     `json:"group,omitempty"`
	User      string     `json:"user,omitempty"`
	Manual    bool       `json:"manual,omitempty"`
	Emergency bool       `json:"emergency,omitempty"`
	NoFloor   bool       `json:"no_floor,omitempty"`
	Percent   *int       `json:"percent,omitempty"`
	Text      string     `json:"text,omitempty"`
	Position  bool       `json:"position,omitempty"`
	Clock     int64      `json:"clock,omitempty"` // in a press: that of the last update which the page had
}

// commands is all of the control API that a page can reach. A server itself refuses those of a radio.
var commands = []api.Action{
	api.PTTWithdraw, api.Replay, api.Volume, api.TextRead,
	api.GroupSelect, api.GroupCall, api.GroupBroadcast, api.GroupLeave, api.GroupAccept, api.GroupReject,
	api.GroupMute, api.GroupUnmute, api.GroupVolume, api.GroupEmergency, api.GroupPeril, api.GroupNormal,
	api.PrivateCall, api.PrivateAccept, api.PrivateReject, api.PrivateHangUp, api.PrivateEmergency, api.PrivateNormal,
	api.AlertRaise, api.AlertCancel, api.AlertSilence, api.PositionRequest,
}

func parseRequest(message []byte) (request, error) {
	var r request
	d := json.NewDecoder(bytes.NewReader(message))
	d.DisallowUnknownFields()
	if err := d.Decode(&r); err != nil {
		return r, fmt.Errorf("that is no request of this page: %w", err)
	}
	return r, nil
}

// carryOut gives the daemon a text or a command.
func (r request) carryOut(ctx context.Context, daemon api.Radio) error {
	switch {
	case r.Action == sendText:
		_, err := daemon.SendText(ctx, api.TextRequest{Group: r.Group, To: r.User, Text: r.Text, Position: r.Position})
		return err
	case slices.Contains(commands, r.Action):
		return daemon.Do(ctx, api.Command{
			Action: r.Action, Group: r.Group, User: r.User,
			Manual: r.Manual, Emergency: r.Emergency, NoFloor: r.NoFloor, Percent: r.Percent,
		})
	default:
		return fmt.Errorf("the page cannot do %q; use mcpttctl", r.Action)
	}
}
