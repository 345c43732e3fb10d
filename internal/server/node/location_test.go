package node

import (
	"fmt"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/floorctl"
)

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

// reportAt returns a report from so many degrees north, and 2.3 east.
func reportAt(latitude int) string {
	return fmt.Sprintf(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency"><CurrentLocation><CurrentCoordinate>`+
		`<longitude type="Normal"><threebytes>106931</threebytes></longitude><latitude type="Normal"><threebytes>%d</threebytes></latitude>`+
		`</CurrentCoordinate></CurrentLocation></Report></location-info>`, latitude<<23/90)
}

func TestLocationIsConfiguredAtLoginAndAtAChange(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.radio("bo", 2)
	al.refresh(al.settings("automatic").Get("SIP-ETag"))
	al.wantNews("report 1m0s 10s 5s 0")
	w.reload(fleet{})
	al.wantNews()
	w.reload(fleet{more: "[server.location]\ninterval = '0s'\ndistance = 50"})
	al.wantNews("report 0s 10s 5s 50")
	bo.wantNews() // it has published no settings
}

func TestOperatorAsksForAPosition(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.radio("al", 1)
	equal(t, "refusal", w.operate(api.PositionRequest, "al"), "")
	al.wantNews("report now")
	al.want(al.instant(locationType, `<location-info><Report ReportType="NonEmergency"/></location-info>`), "200")
	for range 2 {
		al.want(al.instant(locationType, reportAt(48)), "200")
		w.wantEvents("position al 48.0,2.3", api.EventPosition)
	}

	al.disconnect()
	equal(t, "refusal", w.operate(api.PositionRequest, "al"), api.Conflict)
	last := w.userStatus("al").Position
	equal(t, "the last position", roughly(last), "48.0,2.3")
	equal(t, "its time", last.Time, w.now.Wall)
}

func TestPositionIsShownOnlyByRightAndWithinALogin(t *testing.T) {
	w := newWorld(t, fleet{crew: "type = 'chat'"})
	al, bo, _ := w.radios()
	bo.chat()
	shown := func() bool {
		al.chat()
		al.tell(floorctl.Request)
		taken := bo.told()
		equal(t, "talker", taken.Talker, id("al"))
		al.tell(floorctl.Release)
		w.wait(time.Second)
		_, ok := taken.Location.Coordinates()
		return ok
	}
	al.instant(locationType, reportAt(48))
	equal(t, "shown", shown(), true)
	w.reload(fleet{crew: "type = 'chat'", user: map[string]string{"al": "deny = ['show-position']"}})
	equal(t, "shown without the right", shown(), false)
	w.reload(fleet{crew: "type = 'chat'"})
	equal(t, "shown with it again", shown(), true)
	al.disconnect()
	al = w.radio("al", 4)
	equal(t, "shown in the next login", shown(), false)
}
