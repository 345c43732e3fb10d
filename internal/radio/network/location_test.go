package network

import (
	"fmt"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
)

func (r *rig) configureLocation(c body.LocationConfiguration) {
	r.tell(body.Location{Configuration: &c}.Part())
}

// reportsSent returns what has caused each report since it was last called.
func (r *rig) reportsSent() string {
	var causes []string
	for _, m := range r.messages {
		if l, _ := partsOf(m).Location(); l.Report != nil && (l.Report.ID != "" || l.Report.Triggers != nil) {
			causes = append(causes, l.Report.ID+fmt.Sprint(l.Report.Triggers))
		}
	}
	r.messages = nil
	return fmt.Sprint(causes)
}

func TestRadioWithoutAPositionNeitherReportsNorWakes(t *testing.T) {
	r := newRig(t, "", agree)
	r.wait(10 * time.Second)
	before, _ := r.radio.Deadline()
	r.configureLocation(body.LocationConfiguration{Interval: time.Second})
	r.tell(body.Location{Request: &body.LocationRequest{ID: "7"}}.Part())
	after, _ := r.radio.Deadline()
	equal(t, "deadline", after, before)
	equal(t, "MESSAGEs", len(r.messages), 0)
	r.moveTo(45)
	equal(t, "at the first fix", r.reportsSent(), "[[periodic]]")
}

func TestLocationTriggers(t *testing.T) {
	r := newRig(t, "", agree)
	r.moveTo(45)
	r.wait(time.Minute)
	equal(t, "unasked", r.reportsSent(), "[]")
	r.configureLocation(body.LocationConfiguration{Interval: time.Minute, EmergencyInterval: 10 * time.Second, MinInterval: 5 * time.Second})
	r.wait(2 * time.Minute)
	equal(t, "in two minutes", r.reportsSent(), "[[periodic] [periodic] [periodic]]")

	r.configureLocation(body.LocationConfiguration{Update: true, Distance: 100, MinInterval: 5 * time.Second})
	r.tell(body.Location{Request: &body.LocationRequest{ID: "7"}}.Part())
	r.moveTo(45.001)
	r.wait(4 * time.Second)
	equal(t, "within the least interval", r.reportsSent(), "[7[]]")
	r.wait(time.Second)
	equal(t, "after 111 m", r.reportsSent(), "[[distance]]")
	r.moveTo(45.0018)
	r.wait(30 * time.Second)
	equal(t, "after 89 m", r.reportsSent(), "[]")

	r.do(api.AlertRaise)
	r.wait(10 * time.Second)
	equal(t, "in distress", r.reportsSent(), "[[emergency] [emergency]]")
}
