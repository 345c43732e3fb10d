package scenario_test

import (
	"embed"
	"io/fs"
	"path"
	"runtime/debug"
	"strings"
	"testing"

	"mcpttd/internal/tools/sim/scenario"
)

//go:embed testdata/*.txt
var scenarioFiles embed.FS

// TestMain lets the heap grow: thousands of short runs would spend a fifth of their time collecting a small one.
func TestMain(m *testing.M) {
	debug.SetGCPercent(1000)
	m.Run()
}

// standards are the comments with which a scenario claims clauses, as in "# TS 24.379: 10.2.2.4.2.1".
var standards = []string{"Draft", "TS 24.379", "TS 24.380"}

type storedScenario struct {
	file, title string
	text        string // with its lines at their numbers in the file
	clauses     map[string][]string
}

func readScenarios(t *testing.T) []*storedScenario {
	t.Helper()
	files, err := fs.Glob(scenarioFiles, "testdata/*.txt")
	if err != nil {
		t.Fatal(err)
	}
	var scenarios []*storedScenario
	for _, file := range files {
		text, err := scenarioFiles.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		s := &storedScenario{}
		for i, line := range strings.Split(string(text), "\n") {
			if word, title, _ := strings.Cut(line, " "); word == "scenario" || word == "story" {
				s = &storedScenario{file: path.Base(file), title: title, text: strings.Repeat("\n", i), clauses: map[string][]string{}}
				scenarios = append(scenarios, s)
			}
			for _, standard := range standards {
				if clauses, ok := strings.CutPrefix(line, "# "+standard+":"); ok {
					s.clauses[standard] = append(s.clauses[standard], strings.Fields(clauses)...)
				}
			}
			s.text += line + "\n"
		}
	}
	return scenarios
}

func (s *storedScenario) hasServer() bool { return strings.Contains(s.text, "\nserver ") }

// variant is one way to run a scenario.
type variant struct {
	name, text string
	settings   []string
	losesEach  bool // it is also run with each datagram lost
}

// variants has both dialects for a scenario of the draft's direct mode. One over
// UDP also runs over TCP, unless a comment that starts "Over UDP" says why not.
func (s *storedScenario) variants() []variant {
	first := variant{name: "published", text: s.text, losesEach: true}
	_, draft := s.clauses["Draft"]
	switch {
	case strings.Contains(s.text, "\nserver tcp"):
		return []variant{{name: "tcp", text: s.text, losesEach: true}}
	case s.hasServer():
		if first.name = "udp"; strings.Contains(s.text, "\n# Over UDP") {
			return []variant{first}
		}
		return []variant{first, {name: "tcp", text: strings.Replace(s.text, "\nserver udp", "\nserver tcp", 1)}}
	case draft:
		return []variant{first, {name: "draft", text: s.text, settings: []string{"link.dialect=draft"}, losesEach: true}}
	default:
		return []variant{first}
	}
}

// ending stops the faults and the talking. After a refresh interval the radios
// must agree, unless they follow the plain standard, and then come to rest.
func (s *storedScenario) ending() string {
	ending := "network loss=0 delay=5ms duplicate=0\nheal\nall link-up\nall tries release\nall tries ptt withdraw\nwait 14s\n"
	if !strings.Contains(s.text, "link.remedies=false") {
		ending += "insist all agree\n"
	}
	return ending + "wind-down"
}

// TestScenarios runs each scenario as it is written, then once for each of its datagrams with that one lost.
func TestScenarios(t *testing.T) {
	for _, s := range readScenarios(t) {
		for _, v := range s.variants() {
			t.Run(s.file+"/"+s.title+"/"+v.name, func(t *testing.T) {
				t.Parallel()
				options := scenario.Options{Seed: 1, Settings: v.settings}
				whole, err := scenario.Run(v.text, options)
				if err != nil {
					t.Fatal(err)
				}
				last := whole.Datagrams
				if testing.Short() || !v.losesEach {
					last = 0
				} else if s.file == "limits.txt" { // the datagrams of a flood are all alike
					last = min(last, 10)
				}
				for options.LoseNth = 0; options.LoseNth <= last; options.LoseNth++ {
					if _, err := scenario.Run(v.text+s.ending(), options); err != nil {
						t.Fatalf("with datagram %d lost: %v", options.LoseNth, err)
					}
				}
			})
		}
	}
}
