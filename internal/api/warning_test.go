package api_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"mcpttd/internal/api"
)

func TestManualListsEveryWarning(t *testing.T) {
	page, err := os.ReadFile("../../docs/warnings.md")
	if err != nil {
		t.Fatal(err)
	}
	for code, kind := range api.WarningKinds {
		if row := fmt.Sprintf("| `%s` | %s |", code, kind.Severity); !strings.Contains(string(page), row) || kind.Remedy == "" {
			t.Errorf("%s needs a remedy, and the row %q", code, row)
		}
	}
}
