package scenario_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const repositoryRoot = "../../../.."

// claim says that a scenario covers a clause.
type claim struct{ standard, clause, scenario string }

func conformancePage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile(repositoryRoot + "/docs/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

// tableClaims reads the rows `| Standard | Clauses | Status | FILE: TITLE |`. A Go test has its folder and name in the last cell.
func tableClaims(t *testing.T) map[claim]bool {
	t.Helper()
	claims := map[claim]bool{}
	for line := range strings.Lines(conformancePage(t)) {
		cells := strings.Split(line, " | ")
		if standard := strings.TrimPrefix(cells[0], "| "); len(cells) == 4 && slices.Contains(standards, standard) {
			for clause := range strings.SplitSeq(cells[1], ", ") {
				claims[claim{standard, clause, strings.TrimSuffix(cells[3], " |\n")}] = true
			}
		}
	}
	return claims
}

// checkGoTest checks that a test which the table names exists. One whose rows are named by clause must have the row.
func checkGoTest(t *testing.T, c claim, folder, name string) {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join(repositoryRoot, folder, "*_test.go")) // the pattern is well formed
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if bytes.Contains(text, []byte("\nfunc "+name+"(")) && (!strings.HasSuffix(name, "Rows") || bytes.Contains(text, []byte(`"`+c.clause+" "))) {
			return
		}
	}
	t.Errorf("the table gives %s %s to %s, but %s has no such test", c.standard, c.clause, name, folder)
}

func TestConformanceTableMatchesTheScenarios(t *testing.T) {
	claimed, titles := map[claim]bool{}, map[string]bool{}
	for _, s := range readScenarios(t) {
		name := strings.TrimSuffix(s.file, ".txt") + ": " + s.title
		if titles[name] {
			t.Errorf("two scenarios are called %q", name)
		}
		titles[name] = true
		for standard, clauses := range s.clauses {
			for _, clause := range clauses {
				claimed[claim{standard, clause, name}] = true
			}
		}
	}
	listed := map[claim]bool{}
	for c := range tableClaims(t) {
		if folder, name, isGo := strings.Cut(strings.TrimPrefix(c.scenario, "`"), "` "); isGo {
			checkGoTest(t, c, folder, name)
		} else if !claimed[c] {
			t.Errorf("the table gives %s %s to %q, which does not claim it", c.standard, c.clause, c.scenario)
		}
		listed[claim{c.standard, c.clause, ""}] = true
	}
	for c := range claimed {
		if !listed[claim{c.standard, c.clause, ""}] {
			t.Errorf("%q claims %s %s, which the table lacks", c.scenario, c.standard, c.clause)
		}
	}
	for standard, clauses := range networkProcedures {
		for clause := range strings.FieldsSeq(clauses) {
			if !listed[claim{standard, clause, ""}] {
				t.Errorf("the table lacks %s %s", standard, clause)
			}
		}
	}
	for _, p := range procedures {
		for n := p.first; n <= p.last; n++ {
			if clause := fmt.Sprintf("%s.%d", p.parent, n); !listed[claim{p.standard, clause, ""}] {
				t.Errorf("the table lacks %s %s", p.standard, clause)
			}
		}
	}
}

// procedures are the clauses of direct mode that must each have a scenario.
var procedures = []struct {
	standard, parent string
	first, last      int
}{
	{"Draft", "10.2.2.1", 1, 2}, {"Draft", "10.2.2.1.3", 1, 2}, {"Draft", "10.2.2.2", 1, 3}, {"Draft", "10.2.2.3", 1, 8},
	{"Draft", "10.2.2.4", 1, 2}, {"Draft", "10.2.2.5", 1, 8}, {"Draft", "10.2.2.6", 1, 3},
	{"Draft", "11.2.2.1", 1, 2}, {"Draft", "11.2.2.2", 1, 12}, {"Draft", "11.2.2.3", 1, 6}, {"Draft", "11.2.2.4", 1, 9},
	{"Draft", "11.2.2.5", 1, 6},
	{"TS 24.379", "10.2.2.4.2", 1, 3}, {"TS 24.379", "10.2.2.4.3", 1, 8}, {"TS 24.379", "10.2.2.4.4", 1, 2},
	{"TS 24.379", "10.2.2.4.5", 1, 9}, {"TS 24.379", "10.2.2.4.6", 1, 1},
	{"TS 24.379", "10.2.3.4", 2, 6}, {"TS 24.379", "10.2.3.4.7", 1, 2}, {"TS 24.379", "10.2.3.4.8", 1, 6},
	{"TS 24.379", "10.2.3.4.8", 8, 9}, {"TS 24.379", "10.2.3.4", 9, 11}, {"TS 24.379", "10.3.2.4", 1, 13},
	{"TS 24.379", "11.2.2.4.2", 1, 9}, {"TS 24.379", "11.2.2.4.3", 1, 5}, {"TS 24.379", "11.2.2.4.4", 1, 8},
	{"TS 24.379", "11.2.2.4.5", 1, 9}, {"TS 24.379", "11.2.3.4", 2, 4}, {"TS 24.379", "11.2.3.4.5", 1, 6},
	{"TS 24.379", "11.2.3.4.6", 1, 5}, {"TS 24.379", "11.2.3.4", 7, 7}, {"TS 24.379", "12.2.3", 1, 7},
	{"TS 24.380", "7.2.3.2", 2, 9}, {"TS 24.380", "7.2.3.3", 2, 7}, {"TS 24.380", "7.2.3.4", 2, 6},
	{"TS 24.380", "7.2.3.5", 2, 11}, {"TS 24.380", "7.2.3.6", 2, 11}, {"TS 24.380", "7.2.3.7", 2, 10},
	{"TS 24.380", "7.2.3.8", 2, 13}, {"TS 24.380", "7.2.3.9", 2, 2},
}

// networkProcedures must each have a scenario or a Go test. The rest of call control is in onNetworkProcedures.
var networkProcedures = map[string]string{
	"TS 24.379": "10.1.3",
	"TS 24.380": `6.2.4.2.2 6.2.4.2.3 6.2.4.3.2 6.2.4.3.3 6.2.4.3.4 6.2.4.3.5 6.2.4.3.6
		6.2.4.4.2 6.2.4.4.4 6.2.4.4.5 6.2.4.4.6 6.2.4.4.7 6.2.4.4.8 6.2.4.4.9 6.2.4.4.11
		6.2.4.5.3 6.2.4.5.4 6.2.4.5.5 6.2.4.5.6 6.2.4.5.7 6.2.4.5.8
		6.2.4.6.2 6.2.4.6.3 6.2.4.6.4 6.2.4.6.5 6.2.4.6.6 6.2.4.6.7 6.2.4.6.8 6.2.4.7.2 6.2.4.8.2
		6.2.4.9.2 6.2.4.9.3 6.2.4.9.4 6.2.4.9.5 6.2.4.9.6 6.2.4.9.7 6.2.4.9.8 6.2.4.9.9 6.2.4.9.10 6.2.4.9.11
		6.2.4.9.12 6.2.4.9.13 6.2.4.9.15
		6.3.4.2.2 6.3.4.3.3 6.3.4.3.4 6.3.4.3.5 6.3.4.4.3 6.3.4.4.4 6.3.4.4.5 6.3.4.4.6 6.3.4.4.7 6.3.4.4.8
		6.3.4.4.9 6.3.4.4.10 6.3.4.4.11 6.3.4.5.3 6.3.4.5.4 6.3.4.5.5 6.3.4.5.6 6.3.4.6.2 6.3.4.7.2
		6.3.5.2.2 6.3.5.3.4 6.3.5.3.7 6.3.5.3.8 6.3.5.4.4 6.3.5.4.5 6.3.5.4.6 6.3.5.4.7 6.3.5.5.3 6.3.5.5.5
		6.3.5.5.6 6.3.5.5.7 6.3.5.6.3 6.3.5.6.4 6.3.5.6.5 6.3.5.7.3 6.3.5.7.4 6.3.5.8.2`,
}
