package control

import (
	"maps"
	"slices"

	"mcpttd/internal/api"
)

func exposeRadio(e *exposition, s api.Status) {
	e.radio(s)
	e.network(s)
	e.calls(s)
	e.talkers(s.Talkers)
}

func (e *exposition) radio(s api.Status) {
	e.family("mcpttd_info", "Which radio this is.").
		sample(1, "version", s.Version, "user", string(s.User), "dialect", string(s.Dialect), "interface", s.Interface)
	e.family("mcpttd_link_up", "Whether the sockets are open and the groups joined.")
	if s.HasLink() {
		e.sample(bit(s.Link == api.LinkUp))
	}
	e.family("mcpttd_warnings", "Faults that need attention.").sample(float64(len(s.Warnings)))
	e.family("mcpttd_warning", "Active warnings, by code.")
	counts := map[api.WarningCode]float64{}
	for _, w := range s.Health {
		counts[w.Code]++
	}
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		e.sample(counts[code], "code", string(code), "severity", string(api.WarningKinds[code].Severity))
	}
	e.family("mcpttd_alerts", "Users in emergency.").sample(float64(len(s.Alerts)))
	e.family("mcpttd_ptt_down", "Whether PTT is down.").sample(bit(s.PTT))
	e.family("mcpttd_volume_ratio", "The speaker's volume; 1 is unchanged.").sample(float64(s.Audio.Volume) / 100)
	e.family("mcpttd_microphone_level_dbfs", "The microphone's level.").sample(s.Audio.MicrophoneDB)
	e.family("mcpttd_speaker_level_dbfs", "The speaker's level.").sample(s.Audio.SpeakerDB)
	e.family("mcpttd_audio_delay_seconds", "The present delay of playback.").sample(s.Audio.DelayMS / 1000)
	e.family("mcpttd_input_present", "Whether an input's device is connected.")
	for _, in := range s.Inputs {
		e.sample(bit(in.Present), "input", in.Name)
	}

	c := s.Counters
	e.family("mcpttd_datagrams_sent_total", "Datagrams sent.").sample(float64(c.Sent))
	e.family("mcpttd_datagrams_received_total", "Datagrams received.").sample(float64(c.Received))
	e.family("mcpttd_datagrams_send_failed_total", "Datagrams that could not be sent.").sample(float64(c.SendFailed))
	e.family("mcpttd_datagrams_ignored_total", "Datagrams that needed no action.").sample(float64(c.Ignored))
	e.family("mcpttd_datagrams_dropped_total", "Datagrams dropped, by cause.")
	for _, drop := range c.Dropped.ByCause() {
		e.sample(float64(drop.Count), "cause", drop.Cause)
	}
}

func (e *exposition) network(s api.Status) {
	withServer := func(name, help string, on bool, labels ...string) {
		if e.family("mcpttd_network_"+name, help); s.Network.Server != "" {
			e.sample(bit(on), labels...)
		}
	}
	withServer("registered", "Whether the radio is logged in at its server.", s.Network.State == api.NetworkRegistered, "mode", string(s.Network.Mode))
	withServer("floor_protected", "Whether floor control with the server is encrypted.", s.Network.FloorProtected)
	withServer("pre_established", "Whether a session stands ready for the next call.", s.Network.PreEstablished)
	withServer("listened_to", "Whether an ambient listening call has the microphone.", slices.ContainsFunc(s.Private, func(c api.PrivateStatus) bool {
		return c.Ambient == api.AmbientListenedTo && c.State == api.PrivateInCall
	}))
	e.family("mcpttd_alias_active", "Whether the user holds an alias that was asked for.")
	for _, a := range s.Aliases {
		e.sample(bit(a.State == api.AliasActivated), "alias", string(a.ID))
	}
}

func (e *exposition) calls(s api.Status) {
	e.family("mcpttd_private_calls", "Private calls in any state.").sample(float64(len(s.Private)))
	e.family("mcpttd_group_state", "A group's present call state, call type and floor state.")
	for _, g := range s.Groups {
		e.sample(1, "group", string(g.ID), "state", string(g.State), "call_type", string(g.CallType), "floor", string(g.Floor))
	}
	perGroup := func(name, help string, value func(api.GroupStatus) float64) {
		e.family("mcpttd_group_"+name, help)
		for _, g := range s.Groups {
			e.sample(value(g), "group", string(g.ID))
		}
	}
	perGroup("selected", "Whether the group is the selected one.", func(g api.GroupStatus) float64 { return bit(g.Selected) })
	perGroup("protected", "Whether the group's voice is encrypted.", func(g api.GroupStatus) float64 { return bit(g.Protected) })
	perGroup("affiliated", "Whether the server has confirmed the affiliation.", func(g api.GroupStatus) float64 { return bit(g.Affiliated) })
	perGroup("queue_length", "Users who wait for the floor.", func(g api.GroupStatus) float64 { return float64(len(g.Queue)) })
}

func (e *exposition) talkers(talkers []api.TalkerStats) {
	perTalker := func(name, help string, value func(api.Reception) float64) {
		e.family("mcpttd_burst_"+name, help+" in a talker's latest talk burst.")
		for _, t := range talkers {
			e.sample(value(t.Reception), "user", string(t.User), "group", string(t.Group))
		}
	}
	perTalker("received_packets", "Packets received", func(r api.Reception) float64 { return float64(r.Received) })
	perTalker("lost_packets", "Packets lost", func(r api.Reception) float64 { return float64(r.Lost) })
	perTalker("late_packets", "Packets too late to play", func(r api.Reception) float64 { return float64(r.Late) })
	perTalker("duplicate_packets", "Packets received again", func(r api.Reception) float64 { return float64(r.Duplicate) })
	perTalker("played_frames", "Frames played", func(r api.Reception) float64 { return float64(r.Played) })
	perTalker("concealed_frames", "Frames concealed", func(r api.Reception) float64 { return float64(r.Concealed) })
	perTalker("jitter_seconds", "Jitter", func(r api.Reception) float64 { return r.JitterMS / 1000 })
	perTalker("buffer_seconds", "The jitter buffer's depth", func(r api.Reception) float64 { return r.BufferMS / 1000 })
}
