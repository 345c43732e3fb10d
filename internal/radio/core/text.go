package core

import (
	"errors"
	"fmt"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/monp"
)

// Texts returns the texts received and sent, oldest first.
func (r *Radio) Texts() []api.Text { return r.texts.Texts() }

// SendText sends a text. One to a single user is protected with the group's key, if the group has one.
func (r *Radio) SendText(now Time, request api.TextRequest) (api.Text, error) {
	defer r.begin(now).settle()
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
	if err := firstError(err, r.needPublished("a text"), permit(r.cfg.Permissions.Text, "permissions.text")); err != nil {
		return draft, err
	}
	if request.Position {
		if draft.Position = r.location; r.location == nil {
			return draft, api.Errorf(api.Unavailable, "the radio's position is not known: see position.source")
		}
	}
	if request.To != "" {
		if draft.To, err = r.userNamed(request.To); err == nil {
			_, err = r.addressOf(draft.To)
		}
		draft.Sealer = r.setup.Keyrings[g.cfg.ID]
		return draft, err
	}
	draft.Group = g.cfg.ID
	if !r.link.Up {
		return draft, errLinkDown
	}
	return draft, permit(g.cfg.AllowText, "group.allow_text")
}

func (r *Radio) receiveText(m monp.Message, from netip.Addr) error {
	effects, err := r.texts.Receive(r.now.Mono, r.now.Wall, from, m.Carried)
	for _, e := range effects {
		switch e := e.(type) {
		case shortdata.OwnID:
			r.noteOwnID(from)
		case shortdata.Received:
			r.heardFrom(e.Text.From, from, r.groupByID(e.Text.Group))
		case shortdata.Reported:
			r.heardFrom(e.User, from, nil)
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
			if to, ok := r.textAddress(e); ok {
				r.sendSignal(to, monp.Message{Type: monp.DataCarrier, Carried: e.Carried}, monp.BasicCall)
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
		case shortdata.Changed:
			r.emit(SaveTexts{r.texts.Texts()})
		}
	}
}

func (r *Radio) textAddress(s shortdata.Send) (netip.Addr, bool) {
	switch g := r.groupByID(s.Group); {
	case s.Addr.IsValid():
		return s.Addr, true
	case s.To != "":
		address, err := r.addressOf(s.To)
		return address, err == nil
	case g != nil:
		return g.cfg.Address, true
	default:
		return netip.Addr{}, false
	}
}
