package simcmd_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcpttd/internal/tools/cli"
)

func mcpttctl(args ...string) (output string, status int) {
	var out bytes.Buffer
	root := cli.Command()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&out)
	status = cli.Execute(root)
	return out.String(), status
}

func mustShow(t *testing.T, wantStatus int, args []string, phrases ...string) string {
	t.Helper()
	output, status := mcpttctl(args...)
	if status != wantStatus {
		t.Fatalf("%v exits with %d:\n%s", args, status, output)
	}
	for _, phrase := range phrases {
		if !strings.Contains(output, phrase) {
			t.Errorf("%v does not show %q:\n%s", args, phrase, output)
		}
	}
	return output
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scenario.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestATrialAsATableAndAsJSON(t *testing.T) {
	args := strings.Fields("sim --radios 4 --duration 1m --partitions 1 --restarts 1 --contention 0 --compare")
	mustShow(t, 0, args, "PLAIN STANDARD", "120 ms", "Merge time", "Switch-on to audio")
	output := mustShow(t, 0, append(args, "--json"))
	var result struct {
		Access struct {
			Median float64 `json:"median_ms"`
		} `json:"access"`
		TwoTalkers float64 `json:"two_talkers"`
		Plain      struct {
			TwoTalkers float64 `json:"two_talkers"`
		} `json:"plain_standard"`
	}
	_, object, _ := strings.Cut(output, "{") // progress may come before it
	if err := json.Unmarshal([]byte("{"+object), &result); err != nil {
		t.Fatal(err)
	}
	if result.Access.Median != 120 || result.TwoTalkers >= result.Plain.TwoTalkers {
		t.Errorf("got %s", output)
	}
}

func TestARunBecomesACaptureAndAReport(t *testing.T) {
	pcap, page := filepath.Join(t.TempDir(), "run.pcap"), filepath.Join(t.TempDir(), "run.html")
	mustShow(t, 0, []string{"sim", "--radios", "2", "--duration", "8s", "--over", "1s", "--pcap", pcap})
	mustShow(t, 0, []string{"decode", pcap}, "GROUP CALL ANNOUNCEMENT", "Floor Release", "burst end")
	mustShow(t, 0, []string{"report", pcap, "-o", page})
	if html, err := os.ReadFile(page); err != nil || !bytes.Contains(html, []byte("<audio")) {
		t.Errorf("the report has no audio: %v", err)
	}
}

func TestTheManualsScenarioHolds(t *testing.T) {
	manual, err := os.ReadFile("../../../../docs/simulator.md")
	if err != nil {
		t.Fatal(err)
	}
	scenario := regexp.MustCompile("(?s)```\n(radios .*?)```").FindSubmatch(manual)[1]
	savedOnWindows := "\ufeff" + strings.ReplaceAll(string(scenario), "\n", "\r\n")
	mustShow(t, 0, []string{"sim", "--trace", write(t, savedOnWindows)}, "ana sends group-call-probe", "checks hold")
}

func TestOneCheckIsSingular(t *testing.T) {
	mustShow(t, 0, []string{"sim", write(t, "radios ana ben\nexpect ana state=S1\n")}, "1 check holds")
}

func TestMistakesAreNamed(t *testing.T) {
	scenario := write(t, "radios ana ben\nana press\nwait 1s\nexpect ben talking\n")
	mustShow(t, 1, []string{"sim", scenario}, "line 4: expect ben talking", "ana sends floor-granted")
	mustShow(t, 1, []string{"sim", "--loss", "5%", scenario}, "--loss does not apply")
	mustShow(t, 1, []string{"sim", "--dialect", "welsh"}, "published")
	mustShow(t, 1, []string{"sim", "--radios", "1"}, "two radios")
	mustShow(t, 2, []string{"sim", "--loss", "20"}, "0% to 100%")
}
