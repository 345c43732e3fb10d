package settings_test

import (
	"os"
	"testing"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
)

// Without a range, a number would wrap round to fit its type.
func TestEveryNumberHasARangeThatFits(t *testing.T) {
	settings.CheckRanges[config.Config](t)
	settings.CheckRanges[roster.Roster](t)
}

func TestManualMatchesTheConfiguration(t *testing.T) {
	example := settings.CheckManual[config.Config](t, "../../../docs/configuration.md")
	if _, err := config.Parse("example", example); err != nil {
		t.Error(err)
	}
}

func TestManualMatchesTheRoster(t *testing.T) {
	example := settings.CheckManual[roster.Roster](t, "../../../docs/roster.md")
	if _, err := roster.Parse("example", example); err != nil {
		t.Error(err)
	}
}

func FuzzReaderAgreesWithGoTOML(f *testing.F) {
	for _, path := range []string{"../testdata/full.toml", "../../roster/testdata/full.toml"} {
		sample, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(sample)
	}
	for _, seed := range settings.TOMLForms {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		settings.CompareWithGoTOML[config.Config](t, data)
		settings.CompareWithGoTOML[roster.Roster](t, data)
	})
}
