package doctorcmd

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

const (
	linesInARow = 4
	keysShown   = 8
)

type report struct {
	Board
	Running  bool          `json:"running"`
	Network  *network      `json:"network,omitempty"`
	Levels   *levels       `json:"levels,omitempty"`
	Lapsed   []api.Warning `json:"lapsed,omitempty"`
	Findings findings      `json:"findings"`
}

type printer struct {
	out    io.Writer
	asJSON bool
}

func (p printer) table(rows [][]string) error {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(columns, strings.Join(each(row, printable.Line), "\t"))
	}
	err := columns.Flush()
	for line := range strings.Lines(text.String()) {
		if err == nil {
			_, err = fmt.Fprintln(p.out, strings.TrimRight(line, " \n"))
		}
	}
	return err
}

func section(title string, rows [][]string) [][]string {
	if len(rows) == 0 {
		return [][]string{{title + ": none"}}
	}
	return append([][]string{{title}}, each(rows, func(row []string) []string { return append([]string{""}, row...) })...)
}

func list(items ...string) string {
	return strings.Join(slices.DeleteFunc(items, func(s string) bool { return s == "" }), ", ")
}

func (r report) rows() [][]string {
	rows := slices.Concat(
		section("Interfaces", each(r.Interfaces, netInterface.row)),
		section("Sound cards", each(r.Cards, card.row)),
		section("Codecs", each(r.Codecs, named.row)),
		section("GPIO chips", slices.Concat(each(r.Chips, chip.rows)...)),
		section("Input devices", each(r.Inputs, inputDevice.row)),
		section("CM108s", each(r.CM108s, cm108.row)),
		section("LEDs", each(r.LEDs, named.row)),
		each(r.Unlisted, func(why string) []string { return []string{"Not listed: " + why} }),
		r.Network.rows(),
		[][]string{{}, {"The radio is " + phrase.When(!r.Running, "not ") + "running."}},
	)
	if r.Levels != nil {
		rows = append(rows, r.Levels.rows()...)
	}
	for _, f := range r.Findings {
		rows = append(rows, nil, []string{"Problem (" + f.About + "): " + f.Problem}, []string{"  Remedy: " + f.Remedy})
	}
	for _, w := range r.Lapsed {
		rows = append(rows, nil, []string{"Earlier, and perhaps still: " + w.Problem}, []string{"  Remedy: " + w.Remedy})
	}
	if len(r.Findings) == 0 && len(r.Lapsed) == 0 {
		rows = append(rows, []string{"Nothing is wrong."})
	}
	if !r.Running {
		rows = append(rows, []string{"Only a running radio can check " + phrase.When(r.Network != nil, "the server, its certificate, the login, ") + "the firewall and the other radios."})
	}
	return rows
}

func (n named) row() []string { return []string{n.Name, n.Problem} }

func (i netInterface) row() []string {
	return []string{i.Name, list(append(each(i.Addresses, netip.Prefix.String),
		phrase.When(i.Wireless, "Wi-Fi"), phrase.When(i.PowerSave, "power saving"), i.Problem)...)}
}

func (c card) row() []string {
	return []string{"alsa:" + c.ID, list(c.Description,
		phrase.When(c.Capture, "capture"+choice(c.CaptureDevices)), phrase.When(c.Playback, "playback"+choice(c.PlaybackDevices)),
		phrase.When(c.USBPort != "", "also alsa:usb:"+c.USBPort), c.Problem)}
}

// choice gives the numbers that may follow a card's name, if there are several.
func choice(devices []int) string {
	return phrase.When(len(devices) > 1, fmt.Sprint(" devices ", devices))
}

func (c chip) rows() [][]string {
	rows := [][]string{{list(c.Name, c.Path, c.Problem)}}
	cells := make([]string, len(c.Lines))
	for offset, l := range c.Lines {
		cells[offset] = fmt.Sprintf("%3d %s%s", offset, cmp.Or(l.Name, "-"), phrase.When(l.Used, " ["+cmp.Or(l.Consumer, "in use")+"]"))
	}
	for chunk := range slices.Chunk(cells, linesInARow) {
		rows = append(rows, chunk)
	}
	return rows
}

func (d inputDevice) row() []string {
	shown := d.Keys[:min(len(d.Keys), keysShown)]
	more := len(d.Keys) - len(shown)
	return []string{strconv.Quote(d.Name), d.Path,
		list(strings.Join(shown, " ")+phrase.When(more > 0, fmt.Sprintf(" and %d more", more)), phrase.When(d.Wheel, "wheel"), d.Problem)}
}

func (c cm108) row() []string {
	return []string{c.Path, list(phrase.When(c.USBPort != "", "usb:"+c.USBPort), c.Name, c.Problem)}
}

func (l levels) rows() [][]string {
	var parts []string
	if l.MicrophoneDB != nil {
		parts = append(parts, fmt.Sprintf("microphone %.0f dBFS", *l.MicrophoneDB))
	}
	for _, in := range l.Inputs {
		parts = append(parts, in.Name+" "+cmp.Or(phrase.When(!in.Present, "absent"), phrase.When(in.Active, "ACTIVE"), "idle"))
	}
	return [][]string{{"Levels: " + cmp.Or(list(parts...), "no sound card or input is open")}}
}

func (k keyChange) rows() [][]string {
	return [][]string{{k.Key + " " + cmp.Or(phrase.When(k.Down, "down"), "up")}}
}
