package daemon

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"mcpttd/internal/config"
	"mcpttd/internal/radio/panel"
)

// Idle sets every output idle, for the service manager to run after a crash.
// It prefers the list that the radio saved, since the configuration may have been edited.
func Idle(path string) error {
	outputs, saved, readErr := savedOutputs()
	if saved {
		return panel.Idle(&config.Config{Outputs: outputs})
	}
	cfg, err := config.Load(path)
	if err == nil {
		err = panel.Idle(cfg)
	}
	return errors.Join(readErr, err)
}

// outputsFile is in a folder that systemd keeps for one run of the service. It is "" outside systemd.
func outputsFile() string {
	if dirs := filepath.SplitList(os.Getenv("RUNTIME_DIRECTORY")); len(dirs) > 0 {
		return filepath.Join(dirs[0], "outputs.v1.json")
	}
	return ""
}

func saveOutputs(outputs []config.Output) error {
	if outputsFile() == "" {
		return nil
	}
	text, err := json.Marshal(outputs)
	if err != nil {
		return err
	}
	return os.WriteFile(outputsFile(), text, 0o600)
}

func savedOutputs() (outputs []config.Output, saved bool, err error) {
	text, err := os.ReadFile(outputsFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &outputs)
	}
	return outputs, err == nil, err
}
