package core

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/monp"
)

// Texts returns the texts received and sent, oldest first.
func (r *Radio) Texts() []api.Text { return r.texts.Texts() }

// SendText sends a text. One to a single user is protected with the group's key, if the group has one.
func (r *Radio) SendText(now Time, request api.TextRequest) (api.Text, error) {
	r.now = now
	defer r.reconcile()
	r.silenceAlarm()
	draft, err := r.draftOf(request)
	if err != nil {
		return api.Text{}, err
	}
	text, effects, err := r.texts.Send(now.Mono, now.Wall, draft)
	r.applyTexts(effects)
	return text, err
}

func (r *Radio) draftOf(request api.TextRequest) (shortdata.Draft, error) {
	draft := shortdata.Draft{Text: request.Text}
	g, err := r.groupNamed(request.Group)
	if err := cmp.Or(err, r.check(Request{Kind: SendData}), permit(r.cfg.Permissions.Text, "permissions.text")); err != nil {
		return draft, err
	}
	if request.Position {
		if draft.Position = r.position; r.position == nil {
			return draft, api.Errorf(api.Unavailable, "the radio's position is not known: see position.source")
		}
	}
	if request.To == "" {
		draft.Group = g.cfg.ID
		return draft, cmp.Or(r.check(Request{Kind: SendData, Target: g.target()}), permit(g.cfg.AllowText, "group.allow_text"))
	}
	if draft.To, err = r.userNamed(request.To); err != nil {
		return draft, err
	}
	draft.Sealer = r.keyrings[g.cfg.ID]
	return draft, r.check(Request{Kind: SendData, Target: Target{User: draft.To}})
}

func (r *Radio) textConfig() shortdata.Config {
	cfg := shortdata.Config{
		User: r.cfg.User.ID, Timers: r.cfg.Timers.Text, Counters: r.cfg.Counters,
		Groups:            map[monp.GroupID]shortdata.Sealer{},
		Bridged:           r.cfg.BridgedGroups(),
		RefuseClearDirect: r.cfg.Security.Private == config.PolicyRequired,
	}
	for _, g := range r.cfg.Groups {
		cfg.Groups[g.ID] = r.keyrings[g.ID]
	}
	return cfg
}

func (r *Radio) receiveText(from netip.Addr, data []byte, heard func(monp.UserID, monp.GroupID)) error {
	effects, err := r.texts.Receive(r.now.Mono, r.now.Wall, from, data)
	for _, e := range effects {
		switch e := e.(type) {
		case shortdata.OwnID:
			heard(r.cfg.User.ID, "")
		case shortdata.Received:
			if !e.Relayed {
				heard(e.Text.From, e.Text.Group)
			}
		case shortdata.Reported:
			heard(e.User, "")
		}
	}
	r.applyTexts(effects)
	switch {
	case errors.Is(err, shortdata.ErrUnexpected):
		return fmt.Errorf("%w: %w", ErrNeedless, err)
	case errors.Is(err, shortdata.ErrOverload):
		return fmt.Errorf("%w: %w", ErrOverload, err)
	default:
		return err
	}
}

func (r *Radio) applyTexts(effects []shortdata.Effect) {
	for _, e := range effects {
		switch e := e.(type) {
		case shortdata.Send:
			req := Request{Kind: SendData, Target: Target{e.Group, e.To}, Data: e.Carried, ReplyTo: e.Addr}
			if g := r.groupByID(e.Group); e.Only == "" {
				_ = r.do(req) // if it cannot be sent, it is repeated like one that is lost
			} else if g != nil {
				g.bridge.pass(r.serviceBy(e.Only), req)
			}
		case shortdata.Received:
			t := e.Text
			event := api.Event{Kind: api.EventText, Group: t.Group, User: t.From, Text: t.Text, TextID: t.ID, Location: t.Position}
			if t.Group == "" {
				event.Peer = t.From
			}
			r.report(event)
		case shortdata.Reported:
			if e.Delivered {
				r.report(api.Event{Kind: api.EventTextDelivered, User: e.User, TextID: e.ID})
			}
			if e.Read {
				r.report(api.Event{Kind: api.EventTextRead, User: e.User, TextID: e.ID})
			}
		case shortdata.Failed:
			event := api.Event{Kind: api.EventTextFailed, Group: e.Group, User: e.User, TextID: e.ID, Via: api.ViaNetwork, Reason: api.ReasonUnreachable}
			if event.Text = "it was not delivered to " + string(e.User); e.Group == "" {
				event.Peer = e.User
			}
			r.report(event)
		case shortdata.Changed:
			r.emit(SaveTexts{r.texts.Texts()})
		}
	}
}
