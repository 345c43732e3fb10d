package console

import (
	"math"
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"
)

// The terminal's own palette suits light and dark themes alike. Colour never
// carries a meaning that the words do not.
var (
	plain  = lipgloss.NewStyle()
	bold   = plain.Bold(true)
	faint  = plain.Foreground(lipgloss.BrightBlack)
	green  = plain.Foreground(lipgloss.Green)
	yellow = plain.Foreground(lipgloss.Yellow)
	red    = plain.Foreground(lipgloss.Red)
	cyan   = plain.Foreground(lipgloss.Cyan)
)

// boxFrame is the width that a box's sides and padding take.
const boxFrame = 4

func badge(colour lipgloss.Style, text string) string {
	return colour.Bold(true).Reverse(true).Render(" " + text + " ")
}

// fit cuts or pads a line to a width.
func fit(line string, width int) string {
	line = ansi.Truncate(line, max(0, width), "…")
	return line + strings.Repeat(" ", max(0, width-ansi.StringWidth(line)))
}

// spread sets two pieces at the ends of a line. The left one gives way.
func spread(left, right string, width int) string {
	if right == "" {
		return fit(left, width)
	}
	return fit(fit(left, width-ansi.StringWidth(right)-1)+" "+right, width)
}

func wrap(text string, width int) []string {
	return strings.Split(ansi.Wrap(text, max(1, width), ""), "\n")
}

// box frames lines in a size that includes the frame.
func box(border lipgloss.Style, title string, lines []string, width, height int) []string {
	title = ansi.Truncate(title, width-6, "…")
	rule := strings.Repeat("─", max(0, width-5-ansi.StringWidth(title)))
	out := []string{border.Render("╭─ ") + title + border.Render(" "+rule+"╮")}
	for i := range height - 2 {
		line := ""
		if i < len(lines) {
			line = lines[i]
		}
		out = append(out, border.Render("│ ")+fit(line, width-boxFrame)+border.Render(" │"))
	}
	return append(out, border.Render("╰"+strings.Repeat("─", width-2)+"╯"))
}

// beside joins two boxes of one height.
func beside(left, right []string) []string {
	for i := range left {
		left[i] += right[i]
	}
	return left
}

// around returns at most n lines, with the one at focus among them.
func around(lines []string, focus, n int) []string {
	first := max(0, min(focus-n/2, len(lines)-n))
	return lines[first:min(len(lines), first+max(0, n))]
}

func tail(lines []string, n int) []string { return lines[len(lines)-max(0, min(n, len(lines))):] }

// meter draws a level from -60 dBFS to full scale.
func meter(dbfs float64, width int) string {
	const minDBFS = -60
	lit := int(math.Round(max(0, min(1, 1-dbfs/minDBFS)) * float64(width)))
	colour := green
	if dbfs > -3 {
		colour = red
	}
	return colour.Render(strings.Repeat("━", lit)) + faint.Render(strings.Repeat("─", width-lit))
}

// bars draws reception quality from the share of lost packets.
func bars(loss float64) string {
	steps := []rune("▂▄▆█")
	lit, colour := 1, red
	switch {
	case loss < 0.01:
		lit, colour = 4, green
	case loss < 0.05:
		lit, colour = 3, green
	case loss < 0.15:
		lit, colour = 2, yellow
	}
	return colour.Render(string(steps[:lit])) + faint.Render(strings.Repeat("·", len(steps)-lit))
}

// dots joins the parts that are not empty.
func dots(parts ...string) string {
	var kept []string
	for _, part := range parts {
		if ansi.StringWidth(part) > 0 {
			kept = append(kept, part)
		}
	}
	return strings.Join(kept, faint.Render(" · "))
}
