package config

import "time"

// Timers are the protocol's timers, under the draft's names where it has them.
type Timers struct {
	Group     GroupTimers     `toml:"group"`
	Broadcast BroadcastTimers `toml:"broadcast"`
	Private   PrivateTimers   `toml:"private"`
	Alert     AlertTimers     `toml:"alert"`
	Floor     FloorTimers     `toml:"floor"`
	Text      TextTimers      `toml:"text"`
	Network   NetworkTimers   `toml:"network"`
}

// GroupTimers are those of TS 24.379 B.3.1.
type GroupTimers struct {
	T1         time.Duration `toml:"t1" alias:"tfg1" default:"150ms" range:"10ms..1m"`              // wait for an announcement
	T3         time.Duration `toml:"t3" alias:"tfg2 refresh" default:"10s" range:"1s..65535ms"`     // refresh interval
	Tx         time.Duration `toml:"tx" alias:"tfg3" default:"40ms" range:"5ms..10s"`               // repeat the probe
	Ty         time.Duration `toml:"ty" alias:"tfg4" default:"30s" range:"100ms..1m"`               // wait for the user
	Tz         time.Duration `toml:"tz" alias:"tfg5" default:"30s" range:"100ms..10m"`              // ignore a call that was left
	TFG6       time.Duration `toml:"tfg6" alias:"max_duration" default:"65535s" range:"1s..65535s"` // call duration
	TFG11      time.Duration `toml:"tfg11" default:"1s" range:"10ms..1m"`                           // repeat EMERGENCY END
	TFG12      time.Duration `toml:"tfg12" default:"1s" range:"10ms..1m"`                           // repeat IMMINENT PERIL END
	TFG13      time.Duration `toml:"tfg13" default:"255s" range:"1s..65535s"`                       // an emergency lapses
	TFG14      time.Duration `toml:"tfg14" default:"255s" range:"1s..65535s"`                       // an imminent peril lapses
	ProbeReply time.Duration `toml:"probe_reply" default:"83ms" range:"1ms..10s"`                   // longest T3 after a probe
}

// BroadcastTimers are those of TS 24.379 B.3.3.
type BroadcastTimers struct {
	TFB1 time.Duration `toml:"tfb1" default:"300s" range:"1s..10m"`  // duration
	TFB2 time.Duration `toml:"tfb2" default:"3s" range:"100ms..10s"` // repeat BROADCAST
	TFB3 time.Duration `toml:"tfb3" default:"30s" range:"100ms..1m"` // wait for the user
}

// PrivateTimers are those of TS 24.379 B.3.2.
type PrivateTimers struct {
	T1      time.Duration `toml:"t1" alias:"tfp1" default:"40ms" range:"5ms..10s"`   // repeat SETUP REQUEST
	T2      time.Duration `toml:"t2" alias:"tfp2" default:"30s" range:"100ms..1m"`   // wait for an answer
	T3      time.Duration `toml:"t3" alias:"tfp3" default:"40ms" range:"5ms..10s"`   // repeat RELEASE
	T4      time.Duration `toml:"t4" alias:"tfp4" default:"40ms" range:"5ms..10s"`   // repeat ACCEPT
	T5      time.Duration `toml:"t5" alias:"tfp5" default:"255s" range:"1s..65535s"` // call duration
	Tz      time.Duration `toml:"tz" alias:"tfp7" default:"1s" range:"10ms..1m"`     // ignore the old call
	TFP6    time.Duration `toml:"tfp6" default:"40ms" range:"5ms..10s"`              // repeat EMERGENCY CANCEL
	TFP8    time.Duration `toml:"tfp8" default:"180s" range:"1s..65535s"`            // an emergency lapses
	KeyWait time.Duration `toml:"key_wait" default:"5s" range:"100ms..1m"`           // the callee opens the call's key
}

// AlertTimers are those of TS 24.379 B.3.4.
type AlertTimers struct {
	TFE1 time.Duration `toml:"tfe1" default:"30s" range:"500ms..1m"` // a received alert lapses
	TFE2 time.Duration `toml:"tfe2" default:"5s" range:"100ms..10s"` // repeat the alert
}

// MaxT233 is the standard's limit. A longer setting is accepted, and counts as this.
const MaxT233 = 5 * time.Second

// FloorTimers are those of TS 24.380 11.1.2.
type FloorTimers struct {
	T201 time.Duration `toml:"t201" default:"40ms" range:"5ms..5s"`    // repeat Floor Request
	T203 time.Duration `toml:"t203" default:"4s" range:"100ms..6s"`    // the talker's RTP has ended
	T204 time.Duration `toml:"t204" default:"80ms" range:"5ms..5s"`    // repeat Floor Queue Position Request
	T205 time.Duration `toml:"t205" default:"80ms" range:"5ms..5s"`    // repeat Floor Granted
	T206 time.Duration `toml:"t206" default:"27s" range:"100ms..1h"`   // until the talk-time warning
	T207 time.Duration `toml:"t207" default:"3s" range:"100ms..1m"`    // from the warning to the cut-off
	T230 time.Duration `toml:"t230" default:"600s" range:"1s..65535s"` // inactivity
	T233 time.Duration `toml:"t233" default:"3s" range:"100ms..1m"`    // take up a grant
}

// TextTimers are those of TS 24.282 F.3.1.
type TextTimers struct {
	TFS1 time.Duration `toml:"tfs1" default:"40ms" range:"5ms..10s"`  // repeat a message
	TFS2 time.Duration `toml:"tfs2" default:"40ms" range:"5ms..10s"`  // repeat a notification
	TFS3 time.Duration `toml:"tfs3" default:"120ms" range:"5ms..10s"` // wait for display
}

// NetworkTimers are those of TS 24.380 11.1.1, and the SIP connection's.
type NetworkTimers struct {
	T100      time.Duration `toml:"t100" default:"250ms" range:"10ms..5s"`    // repeat Floor Release
	T101      time.Duration `toml:"t101" default:"250ms" range:"10ms..5s"`    // repeat Floor Request
	T103      time.Duration `toml:"t103" default:"4s" range:"100ms..1m"`      // the talker's RTP has ended
	T104      time.Duration `toml:"t104" default:"1s" range:"10ms..5s"`       // repeat Floor Queue Position Request
	T132      time.Duration `toml:"t132" default:"2s" range:"100ms..1m"`      // take up a grant
	KeepAlive time.Duration `toml:"keep_alive" default:"20s" range:"1s..10m"` // test the path to the server
}

// Counters limit how often a message is sent, the first time included.
type Counters struct {
	C1    int `toml:"c1" alias:"cfp1" default:"3" range:"1..255"` // SETUP REQUEST
	C2    int `toml:"c2" alias:"cfp3" default:"3" range:"1..255"` // RELEASE
	C4    int `toml:"c4" alias:"cfp4" default:"3" range:"1..255"` // ACCEPT
	CFP6  int `toml:"cfp6" default:"3" range:"1..255"`            // EMERGENCY CANCEL
	CFG11 int `toml:"cfg11" default:"5" range:"1..255"`           // EMERGENCY END
	CFG12 int `toml:"cfg12" default:"5" range:"1..255"`           // IMMINENT PERIL END
	C201  int `toml:"c201" default:"3" range:"1..255"`            // Floor Request
	C204  int `toml:"c204" default:"3" range:"1..255"`            // Floor Queue Position Request
	C205  int `toml:"c205" default:"4" range:"1..255"`            // Floor Granted
	CFS1  int `toml:"cfs1" default:"5" range:"1..255"`            // a text
	CFS2  int `toml:"cfs2" default:"5" range:"1..255"`            // a delivery report
	C100  int `toml:"c100" default:"8" range:"1..255"`            // Floor Release, on the network
	C101  int `toml:"c101" default:"8" range:"1..255"`            // Floor Request, on the network
	C104  int `toml:"c104" default:"3" range:"1..255"`            // Floor Queue Position Request, on the network
}
