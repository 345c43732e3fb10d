package body

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
)

const (
	locationStart = declaration + `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">`
	wanted        = `<GeographicalCoordinate></GeographicalCoordinate><minimumIntervalLength>5</minimumIntervalLength>`
	distance      = `<TravelledDistance TriggerId="d">50</TravelledDistance><GeographicalAreaChange></GeographicalAreaChange>`

	configurationXML = locationStart + `<Configuration ConfigScope="Full">` +
		`<NonEmergencyLocationInformation>` + wanted + `</NonEmergencyLocationInformation>` +
		`<EmergencyLocationInformation>` + wanted + `</EmergencyLocationInformation>` +
		`<TriggeringCriteria><PeriodicReport TriggerId="p">60</PeriodicReport>` + distance + `</TriggeringCriteria>` +
		`<anyExt><EmergencyTriggeringCriteria><PeriodicReport TriggerId="e">10</PeriodicReport>` + distance +
		`</EmergencyTriggeringCriteria></anyExt></Configuration></location-info>`

	requestXML = locationStart + `<Request RequestId="7"></Request></location-info>`

	reportXML = locationStart + `<Report ReportID="7" ReportType="Emergency"><TriggerId>p</TriggerId><CurrentLocation><CurrentCoordinate>` +
		`<longitude type="Normal"><threebytes>106931</threebytes></longitude><latitude type="Normal"><threebytes>4553932</threebytes></latitude>` +
		`<anyExt><altitude type="Normal"><twobytes>-35</twobytes></altitude>` +
		`<horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>20</onebyteunsignedhalfrange></horizontalaccuracy></anyExt>` +
		`</CurrentCoordinate><anyExt><locTimestamp>2030-01-02T03:04:05Z</locTimestamp></anyExt></CurrentLocation></Report></location-info>`
)

func TestLocation(t *testing.T) {
	writesAndReads(t, Parts.Location, configurationXML, Location{Configuration: &LocationConfiguration{
		Interval: time.Minute, EmergencyInterval: 10 * time.Second, MinInterval: 5 * time.Second, Distance: 50,
		IntervalID: "p", EmergencyID: "e", DistanceID: "d",
	}})
	writesAndReads(t, Parts.Location, requestXML, Location{Request: &LocationRequest{"7"}})
	writesAndReads(t, Parts.Location, reportXML, Location{Report: &LocationReport{true, "7", []string{"p"}, &api.Position{
		Latitude: 48.858395, Longitude: 2.294501, Altitude: new(-35.0), Accuracy: new(57.3), Time: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC),
	}}})
}

func TestPositionThatCannotBeReadIsAbsent(t *testing.T) {
	if (Parts{{typeDraftLocation, []byte(reportXML)}}).Position() == nil {
		t.Error("the draft's type is not read")
	}
	for _, text := range []string{
		requestXML, reportXML[:200], strings.Replace(reportXML, "106931", "16777216", 1), string(PositionPart(nil, true).Data),
	} {
		if p := (Parts{{TypeLocation, []byte(text)}}).Position(); p != nil {
			t.Errorf("%s: got %v", text, p)
		}
	}
}

func TestCoordinates(t *testing.T) {
	for octets, p := range map[[6]byte]api.Position{
		{0x45, 0x7c, 0xcc, 0x01, 0xa1, 0xb3}: {Latitude: 48.858395, Longitude: 2.294501},
		{0xc0, 0x00, 0x00, 0xc0, 0x00, 0x00}: {Latitude: -45.000005, Longitude: -89.999989},
	} {
		if Coordinates(p) != octets || *PositionAt(octets) != p {
			t.Errorf("%v gives %x, and %x gives %v", p, Coordinates(p), octets, PositionAt(octets))
		}
	}
}

// A position is stored as JSON, and must not drift on its way through a server.
func FuzzLocation(f *testing.F) {
	for _, seed := range []string{configurationXML, requestXML, reportXML} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		first := Parts{{TypeLocation, data}}.Position()
		if _, err := json.Marshal(first); err != nil {
			t.Error(err)
		}
		if again := (Parts{PositionPart(first, false)}).Position(); !reflect.DeepEqual(first, again) {
			t.Errorf("first %+v\nagain %+v", first, again)
		}
	})
}
