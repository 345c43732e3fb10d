package position

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcpttd/internal/api"
	"mcpttd/monp/sds"
)

var tower = &api.Position{
	Latitude: 48.8584, Longitude: 2.2945, Altitude: new(35.0), Accuracy: new(10.0),
	Time: time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC),
}

func show(t *testing.T, p *api.Position) string {
	t.Helper()
	b, err := json.Marshal(p)
	if err != nil {
		t.Fatal(err)
	}
	return string(b)
}

func TestLocation(t *testing.T) {
	const want = "<LocationInfo><latitude>48.8584</latitude><longitude>2.2945</longitude><altitude>35</altitude>" +
		"<accuracy>10</accuracy><timestamp>2024-01-01T00:00:00Z</timestamp></LocationInfo>"
	if got := Location(tower); got != want || Location(nil) != "" {
		t.Errorf("got %s", got)
	}
	const plain = `{"latitude":-1.5,"longitude":2}`
	for in, want := range map[string]string{
		want: show(t, tower),
		"<p:Longitude> 2 </p:Longitude>\n<p:Latitude>-1.5</p:Latitude>": plain,
		`{"latitude": -1.5, "longitude": 2}`:                            plain,
		"latitude=-1.5;longitude=2;altitude=inf;accuracy=-1":            plain,

		"<latitude>48,85</latitude><longitude>2,29</longitude>":    "null",
		"latitude=NaN longitude=2":                                 "null",
		"latitude=91 longitude=2":                                  "null",
		"latitude=1":                                               "null",
		"\x40\x48\x6d\xe0\xff":                                     "null",
		strings.Repeat(" ", 2025) + "latitude=1 longitude=123.456": "null",
	} {
		if got := show(t, FromLocation(in)); got != want {
			t.Errorf("%q: got %s, want %s", in, got, want)
		}
	}
}

func TestPayloads(t *testing.T) {
	for want, p := range map[string]*api.Position{
		"[{5 457ccc01a1b3} {8 0023} {9 14323032342d30312d30315430303a30303a30305a}]": tower,
		"[{5 ffffff800000} {8 8064}]": {Latitude: -90, Longitude: -180, Altitude: new(-100.0)},
		"[]":                          nil,
	} {
		if got := fmt.Sprintf("%x", Payloads(p)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := &api.Position{
			Latitude:  rapid.Float64Range(-90, 90).Draw(t, "latitude"),
			Longitude: rapid.Float64Range(-180, 180).Draw(t, "longitude"),
			Altitude:  new(rapid.Float64Range(-500, 9000).Draw(t, "altitude")),
			Time:      tower.Time,
		}
		for _, got := range []*api.Position{FromLocation(Location(p)), FromPayloads(Payloads(p))} {
			if math.Abs(got.Latitude-p.Latitude) > 7e-6 || math.Abs(math.Remainder(got.Longitude-p.Longitude, 360)) > 12e-6 ||
				math.Abs(*got.Altitude-*p.Altitude) > 0.5 || !got.Time.Equal(p.Time) {
				t.Fatalf("%+v became %+v", p, got)
			}
		}
	})
}

// FuzzReceive checks that whatever a peer sends gives a place on Earth that the API can show.
func FuzzReceive(f *testing.F) {
	f.Add([]byte(Location(tower)))
	f.Add([]byte("\xff\xff\xff\x80\x00\x00"))
	f.Fuzz(func(t *testing.T, b []byte) {
		payloads := []sds.Payload{
			{Type: sds.Location, Data: b[:min(len(b), 6)]}, {Type: sds.Altitude, Data: b[:min(len(b), 2)]}, {Type: sds.LocationTime, Data: b},
		}
		for _, p := range []*api.Position{FromLocation(string(b)), FromPayloads(payloads)} {
			if text := show(t, p); p != nil && (math.Abs(p.Latitude) > 90 || math.Abs(p.Longitude) > 180) {
				t.Error(text)
			}
		}
	})
}
