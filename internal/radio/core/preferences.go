package core

import (
	"maps"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/store"
	"mcpttd/monp"
)

// This file holds what the user sets at the radio, which outlasts a restart
// and overrides the configuration until that is edited.

// MaxVolume is the highest volume, in percent.
const MaxVolume = 200

func (r *Radio) save() { r.emit(SaveState{r.saved}) }

// editGroup changes what is saved for a group. Earlier copies of the state are left as they were.
func (r *Radio) editGroup(id monp.GroupID, edit func(*store.Group)) {
	saved := r.saved.Groups[id]
	edit(&saved)
	groups := map[monp.GroupID]store.Group{}
	maps.Copy(groups, r.saved.Groups)
	groups[id] = saved
	r.saved.Groups = groups
	r.save()
}

func overridden[T any](set *T, configured T) T {
	if set != nil {
		return *set
	}
	return configured
}

func (r *Radio) volume() int { return overridden(r.saved.Volume, r.cfg.Audio.Volume) }

func (r *Radio) groupVolume(g *group) int {
	return overridden(r.saved.Groups[g.cfg.ID].Volume, g.cfg.Volume)
}

func (r *Radio) muted(g *group) bool { return overridden(r.saved.Groups[g.cfg.ID].Muted, g.cfg.Mute) }

func checkVolume(percent *int) error {
	if percent == nil || *percent < 0 || *percent > MaxVolume {
		return api.Errorf(api.Invalid, "give the volume in percent, from 0 to %d", MaxVolume)
	}
	return nil
}

func (r *Radio) setVolume(percent *int) error {
	if err := checkVolume(percent); err != nil {
		return err
	}
	r.saved.Volume = new(*percent)
	r.save()
	r.emit(SetVolume{*percent})
	return nil
}

func (r *Radio) setGroupVolume(g *group, percent *int) error {
	if err := checkVolume(percent); err != nil {
		return err
	}
	r.editGroup(g.cfg.ID, func(s *store.Group) { s.Volume = new(*percent) })
	return nil
}

func (r *Radio) setMuted(g *group, muted bool) {
	r.editGroup(g.cfg.ID, func(s *store.Group) { s.Muted = &muted })
}

func (r *Radio) saveAlert(id monp.GroupID, raised bool) {
	r.editGroup(id, func(s *store.Group) { s.Alert, s.CancelOwed = raised, !raised && r.cfg.HasServer() })
}

// forgetOverridden lets a newly edited setting of a group take effect.
func (r *Radio) forgetOverridden(g *group, next config.Group) {
	if next.Volume != g.cfg.Volume {
		r.editGroup(g.cfg.ID, func(s *store.Group) { s.Volume = nil })
	}
	if next.Mute != g.cfg.Mute {
		r.editGroup(g.cfg.ID, func(s *store.Group) { s.Muted = nil })
	}
}

func (r *Radio) selectGroup(g *group) {
	r.selected, r.saved.Selected = g, g.cfg.ID
	r.save()
	r.report(api.Event{Kind: api.EventSelected, Group: g.cfg.ID})
}
