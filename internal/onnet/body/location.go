package body

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"mcpttd/internal/api"
)

// Location is the location-info document (TS 24.379 13, F.3). One of its fields is set.
type Location struct {
	Configuration *LocationConfiguration
	Request       *LocationRequest
	Report        *LocationReport
}

// LocationConfiguration tells a client when to report. A trigger that is zero
// is off. Times are sent in whole seconds, rounded up.
type LocationConfiguration struct {
	Interval          time.Duration
	EmergencyInterval time.Duration // in place of Interval, while the user is in distress
	MinInterval       time.Duration // between triggered reports; at least a second is sent
	Distance          int           // metres

	// The IDs by which a report names the triggers. Marshal fills in those that are empty.
	IntervalID, EmergencyID, DistanceID string
	// Update says that what is zero stays as it was.
	Update bool
}

// LocationRequest asks for a report now.
type LocationRequest struct{ ID string }

// LocationReport says where a client is.
type LocationReport struct {
	Emergency bool
	// ID is that of the request that it answers, if any.
	ID       string
	Triggers []string
	// Position is nil if the client does not say.
	Position *api.Position
}

// Location reads the location-info part, or returns ErrMissing.
func (p Parts) Location() (Location, error) {
	if data, ok := p.Find(typeDraftLocation); ok {
		return ParseLocation(data)
	}
	return parsePart(p, TypeLocation, ParseLocation)
}

// Position returns the position in a report, or nil. One that cannot be read
// counts as absent, so that it does not cost a user an alert.
func (p Parts) Position() *api.Position {
	if l, _ := p.Location(); l.Report != nil {
		return l.Report.Position
	}
	return nil
}

// PositionPart returns a report to go with another request. For nil it has no coordinates.
func PositionPart(p *api.Position, emergency bool) Part {
	return Location{Report: &LocationReport{Emergency: emergency, Position: p}}.Part()
}

// ParseLocation reads a location-info document. A number that makes no sense counts as absent.
func ParseLocation(data []byte) (Location, error) {
	root, err := parseXML(data, "location-info")
	if err != nil {
		return Location{}, fmt.Errorf("location-info: %w", err)
	}
	if e := root.child("Configuration"); e != nil {
		return Location{Configuration: readConfiguration(e)}, nil
	}
	if e := root.child("Request"); e != nil {
		return Location{Request: &LocationRequest{e.attribute("RequestId")}}, nil
	}
	if e := root.child("Report"); e != nil {
		return Location{Report: readReport(e)}, nil
	}
	return Location{}, errors.New("location-info: no Configuration, Request or Report")
}

// integer returns an element's value, if it is a number within bounds.
func (e *element) integer(least, most int) (int, bool) {
	n, err := strconv.Atoi(e.value())
	if err != nil || n < least || n > most {
		return 0, false
	}
	return n, true
}

func (e *element) seconds() time.Duration {
	n, _ := e.integer(0, math.MaxInt32)
	return time.Duration(n) * time.Second
}

func readConfiguration(e *element) *LocationConfiguration {
	criteria := e.child("TriggeringCriteria")
	periodic, distance := criteria.child("PeriodicReport"), criteria.child("TravelledDistance")
	emergency := e.child("anyExt").child("EmergencyTriggeringCriteria").child("PeriodicReport")
	wanted := cmp.Or(e.child("NonEmergencyLocationInformation"), e.child("EmergencyLocationInformation"))
	metres, _ := distance.integer(0, math.MaxInt32)
	return &LocationConfiguration{
		Interval: periodic.seconds(), IntervalID: periodic.attribute("TriggerId"),
		EmergencyInterval: emergency.seconds(), EmergencyID: emergency.attribute("TriggerId"),
		Distance: metres, DistanceID: distance.attribute("TriggerId"),
		MinInterval: wanted.child("minimumIntervalLength").seconds(), Update: e.attribute("ConfigScope") == "Update",
	}
}

func readReport(e *element) *LocationReport {
	r := &LocationReport{Emergency: e.attribute("ReportType") == "Emergency", ID: e.attribute("ReportID")}
	for _, trigger := range e.all("TriggerId") {
		if id := trigger.value(); id != "" {
			r.Triggers = append(r.Triggers, id)
		}
	}
	r.Position = readPosition(e.child("CurrentLocation"))
	return r
}

func readPosition(current *element) *api.Position {
	point := current.child("CurrentCoordinate")
	number := func(e *element, wrapper string, least, most int) (int, bool) {
		return cmp.Or(e.child(wrapper), e).integer(least, most)
	}
	latitude, north := number(point.child("latitude"), "threebytes", 0, 1<<24-1)
	longitude, east := number(point.child("longitude"), "threebytes", 0, 1<<24-1)
	if !north || !east {
		return nil
	}
	p, more := PositionAt(pack(uint32(latitude), uint32(longitude))), point.child("anyExt")
	if metres, ok := number(more.child("altitude"), "twobytes", math.MinInt16, math.MaxInt16); ok {
		p.Altitude = new(float64(metres))
	}
	if code, ok := number(more.child("horizontalaccuracy"), "onebyteunsignedhalfrange", 0, maxUncertainty); ok {
		p.Accuracy = new(uncertainty(code))
	}
	p.Time = parseDateTime(current.child("anyExt").child("locTimestamp").value())
	return p
}

// Marshal returns the document.
func (l Location) Marshal() []byte {
	w := newDocument("location-info", "xmlns", "urn:3gpp:ns:mcpttLocationInfo:1.0")
	switch {
	case l.Configuration != nil:
		w.configuration(l.Configuration)
	case l.Request != nil:
		w.start("Request", "RequestId", l.Request.ID)
	case l.Report != nil:
		w.report(l.Report)
	}
	return w.finish()
}

// Part returns the document as a part of a body.
func (l Location) Part() Part { return Part{TypeLocation, l.Marshal()} }

func wholeSeconds(d time.Duration) int { return int(math.Ceil(d.Seconds())) }

func (w *writer) configuration(c *LocationConfiguration) {
	scope := "Full"
	if c.Update {
		scope = "Update"
	}
	w.start("Configuration", "ConfigScope", scope)
	for _, name := range [...]string{"NonEmergencyLocationInformation", "EmergencyLocationInformation"} {
		w.start(name)
		w.empty("GeographicalCoordinate")
		w.leaf("minimumIntervalLength", strconv.Itoa(max(wholeSeconds(c.MinInterval), 1)))
		w.end()
	}
	w.criteria("TriggeringCriteria", c.Interval, cmp.Or(c.IntervalID, "periodic"), c)
	if c.EmergencyInterval > 0 {
		w.start("anyExt")
		w.criteria("EmergencyTriggeringCriteria", c.EmergencyInterval, cmp.Or(c.EmergencyID, "emergency"), c)
	}
}

func (w *writer) criteria(name string, interval time.Duration, intervalID string, c *LocationConfiguration) {
	w.start(name)
	if interval > 0 {
		w.leaf("PeriodicReport", strconv.Itoa(wholeSeconds(interval)), "TriggerId", intervalID)
	}
	if c.Distance > 0 {
		w.leaf("TravelledDistance", strconv.Itoa(c.Distance), "TriggerId", cmp.Or(c.DistanceID, "distance"))
	}
	w.empty("GeographicalAreaChange")
	w.end()
}

func (w *writer) report(r *LocationReport) {
	kind := "NonEmergency"
	if r.Emergency {
		kind = "Emergency"
	}
	w.start("Report", "ReportID", r.ID, "ReportType", kind)
	for _, id := range r.Triggers {
		w.leaf("TriggerId", id)
	}
	if w.start("CurrentLocation"); r.Position != nil {
		w.position(*r.Position)
	}
}

func (w *writer) position(p api.Position) {
	number := func(name, wrapper string, n int) {
		w.start(name, "type", "Normal")
		w.leaf(wrapper, strconv.Itoa(n))
		w.end()
	}
	latitude, longitude := unpack(Coordinates(p))
	w.start("CurrentCoordinate")
	number("longitude", "threebytes", int(longitude))
	number("latitude", "threebytes", int(latitude))
	if p.Altitude != nil || p.Accuracy != nil {
		if w.start("anyExt"); p.Altitude != nil {
			number("altitude", "twobytes", int(math.Round(min(max(*p.Altitude, math.MinInt16), math.MaxInt16))))
		}
		if p.Accuracy != nil {
			number("horizontalaccuracy", "onebyteunsignedhalfrange", uncertaintyCode(*p.Accuracy))
		}
		w.end()
	}
	if w.end(); !p.Time.IsZero() {
		w.start("anyExt")
		w.leaf("locTimestamp", formatDateTime(p.Time))
	}
}
