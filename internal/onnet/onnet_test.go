package onnet_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet"
)

func TestParseEndpoint(t *testing.T) {
	for text, want := range map[string]string{
		"tls://10.0.0.9":          "tls://10.0.0.9:5061",
		"UDP://ptt.example.org/":  "udp://ptt.example.org:5060",
		"tcp://[fd00::9]:5070":    "tcp://[fd00::9]:5070",
		"tcp://[fd00::9]":         "tcp://[fd00::9]:5060",
		"10.0.0.9:5061":           "must start with",
		"tls://fd00::9":           "needs brackets",
		"tls://10.0.0.9:0":        "from 1 to 65535",
		"tls://10.0.0.9:sip":      "from 1 to 65535",
		"tls://10.0.0.256":        "neither a name nor an address",
		"tls://a.example\r\nX: y": "which",
		"tls://":                  "neither a name nor an address",
	} {
		e, err := onnet.ParseEndpoint(text)
		if err == nil && e.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v, want %q", text, e, err, want)
		}
	}
}

func TestKeepAlive(t *testing.T) {
	packet := onnet.KeepAlive(0x01020304)
	if got := hex.EncodeToString(packet); got != "001100002112a442010203040000000000000000" {
		t.Errorf("got %s", got)
	}
	if token, ok := onnet.ParseKeepAlive(packet); !ok || token != 0x01020304 {
		t.Errorf("got %x, %v", token, ok)
	}
	if _, ok := onnet.ParseKeepAlive(packet[:19]); ok {
		t.Error("it takes one that is cut short")
	}
}

func TestTimersExpireInOrderUnlessStopped(t *testing.T) {
	var timers onnet.Timers
	var order []int
	start := func(n int, d time.Duration) *onnet.Timer { return timers.After(d, func() { order = append(order, n) }) }
	start(3, 2*time.Second)
	start(1, time.Second)
	start(0, time.Second).Stop()
	start(2, time.Second)
	timers.After(3*time.Second, timers.StopAll)
	last := start(4, 3*time.Second)
	if at, _ := timers.Deadline(); at != time.Second {
		t.Errorf("the deadline is %v", at)
	}
	timers.SetNow(time.Minute)
	timers.Expire()
	if _, set := timers.Deadline(); fmt.Sprint(order) != "[1 2 3]" || set || last.Running() {
		t.Errorf("got %v, and a deadline: %v", order, set)
	}
}
