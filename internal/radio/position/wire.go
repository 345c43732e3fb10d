// Package position learns where the radio is, and codes positions for alerts,
// emergency calls and texts.
package position

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/monp/sds"
)

const (
	// maxMetres bounds a believable altitude or accuracy.
	maxMetres = 1e7
	// maxLocation is the most octets of a user location that are searched.
	maxLocation = 2048
)

// Location returns the user location element of a MONP message, or nothing for
// nil. The standard names the fields (TS 29.199-09 LocationInfo) and no coding.
func Location(p *api.Position) string {
	if p == nil {
		return ""
	}
	s := fmt.Sprintf("<LocationInfo><latitude>%s</latitude><longitude>%s</longitude>",
		decimal(p.Latitude, 1e6), decimal(p.Longitude, 1e6))
	if p.Altitude != nil {
		s += "<altitude>" + decimal(*p.Altitude, 10) + "</altitude>"
	}
	if p.Accuracy != nil {
		s += "<accuracy>" + decimal(math.Ceil(*p.Accuracy), 1) + "</accuracy>"
	}
	if !p.Time.IsZero() {
		s += "<timestamp>" + p.Time.UTC().Format(time.RFC3339) + "</timestamp>"
	}
	return s + "</LocationInfo>"
}

func decimal(v, scale float64) string {
	return strconv.FormatFloat(math.Round(v*scale)/scale, 'f', -1, 64)
}

// FromLocation returns the position in a user location element, or nil if none
// can be made out. It takes the fields of [Location] by name, in any order and
// letter case, as XML with any prefix, as JSON, or as name=value.
func FromLocation(s string) *api.Position {
	s = strings.ToUpper(s[:min(len(s), maxLocation)])
	latitude, longitude := number(s, "LATITUDE"), number(s, "LONGITUDE")
	if latitude == nil || longitude == nil {
		return nil
	}
	return checked(api.Position{
		Latitude: *latitude, Longitude: *longitude,
		Altitude: number(s, "ALTITUDE"), Accuracy: number(s, "ACCURACY"),
		Time: parseTime(field(s, "TIMESTAMP")),
	})
}

// field returns the word after name. A word that runs to the limit of the
// search may have lost digits, so it does not count.
func field(s, name string) string {
	_, rest, _ := strings.Cut(s, name)
	rest = strings.TrimLeft(rest, ">\":= \t\r\n")
	end := strings.IndexAny(rest, "<\",;} \t\r\n")
	switch {
	case end < 0 && len(s) < maxLocation:
		return rest
	case end < 0 || isDecimalComma(rest[end:]):
		return ""
	default:
		return rest[:end]
	}
}

// isDecimalComma keeps 48,85 from being read as 48.
func isDecimalComma(s string) bool { return len(s) > 1 && s[0] == ',' && '0' <= s[1] && s[1] <= '9' }

func number(s, name string) *float64 {
	v, err := strconv.ParseFloat(field(s, name), 64)
	if err != nil {
		return nil
	}
	return &v
}

func parseTime(s string) time.Time {
	t, err := time.Parse(time.RFC3339, s)
	if t = t.UTC(); err != nil || t.Year() < 1 || t.Year() > 9999 { // JSON has no other years
		return time.Time{}
	}
	return t
}

// checked returns nil for a place that is not on Earth, and leaves out details
// that make no sense. The comparisons are written so that NaN fails them.
func checked(p api.Position) *api.Position {
	if !within(p.Latitude, -90, 90) || !within(p.Longitude, -180, 180) {
		return nil
	}
	if p.Altitude != nil && !within(*p.Altitude, -maxMetres, maxMetres) {
		p.Altitude = nil
	}
	if p.Accuracy != nil && !within(*p.Accuracy, 0, maxMetres) {
		p.Accuracy = nil
	}
	return &p
}

func within(v, low, high float64) bool { return low <= v && v <= high }

// depth marks an altitude below the ellipsoid (TS 23.032 6.3).
const depth = 1 << 15

// Payloads returns p as the payloads of a text, or none for nil. They resolve
// 2.4 m or better, and have no place for the accuracy.
func Payloads(p *api.Position) []sds.Payload {
	if p == nil {
		return nil
	}
	coordinates := body.Coordinates(*p)
	payloads := []sds.Payload{{Type: sds.Location, Data: coordinates[:]}}
	if p.Altitude != nil {
		metres := uint16(min(math.Round(math.Abs(*p.Altitude)), depth-1))
		if *p.Altitude < 0 && metres > 0 {
			metres |= depth
		}
		payloads = append(payloads, sds.Payload{Type: sds.Altitude, Data: binary.BigEndian.AppendUint16(nil, metres)})
	}
	if !p.Time.IsZero() {
		stamp := p.Time.UTC().Format(time.RFC3339)
		payloads = append(payloads, sds.Payload{Type: sds.LocationTime, Data: append([]byte{byte(len(stamp))}, stamp...)})
	}
	return payloads
}

// FromPayloads returns the position among the payloads of a text, or nil.
func FromPayloads(payloads []sds.Payload) *api.Position {
	var p api.Position
	found := false
	for _, payload := range payloads {
		switch b := payload.Data; {
		case payload.Type == sds.Location && len(b) == 6:
			at := body.PositionAt([6]byte(b))
			p.Latitude, p.Longitude = at.Latitude, at.Longitude
			found = true
		case payload.Type == sds.Altitude && len(b) == 2:
			code := binary.BigEndian.Uint16(b)
			p.Altitude = new(float64(code &^ depth))
			if code > depth {
				*p.Altitude *= -1
			}
		case payload.Type == sds.LocationTime && len(b) > 1:
			p.Time = parseTime(string(b[1:]))
		}
	}
	if !found {
		return nil
	}
	return &p
}
