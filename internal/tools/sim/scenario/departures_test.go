package scenario_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	departureRow      = regexp.MustCompile(`(?m)^\| (D\d+) \|`)
	departureCitation = regexp.MustCompile(`\bD\d+\b`)
)

// citedDepartures returns, for each departure that a Go comment cites, the files that cite it.
func citedDepartures(t *testing.T) map[string][]string {
	t.Helper()
	cited := map[string][]string{}
	err := filepath.WalkDir(repositoryRoot, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, comment := range file.Comments {
			for _, number := range departureCitation.FindAllString(comment.Text(), -1) {
				cited[number] = append(cited[number], path)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return cited
}

func TestDeparturesAreCitedInTheCode(t *testing.T) {
	cited, listed := citedDepartures(t), map[string]bool{}
	for _, row := range departureRow.FindAllStringSubmatch(conformancePage(t), -1) {
		number := row[1]
		if listed[number] {
			t.Errorf("the conformance page lists %s twice", number)
		}
		listed[number] = true
		if !slices.ContainsFunc(cited[number], func(path string) bool { return !strings.HasSuffix(path, "_test.go") }) {
			t.Errorf("no code cites %s", number)
		}
	}
	for number, paths := range cited {
		if !listed[number] {
			t.Errorf("%s cites %s, which the conformance page lacks", paths[0], number)
		}
	}
}
