package doctorcmd

import (
	"mcpttd/internal/config"
	"mcpttd/internal/radio/overlay"
)

// checkOverlay finds what a reboot would undo.
func (f *findings) checkOverlay(cfg *config.Config) {
	const remedy = "keep it on a partition of its own and set overlayroot=tmpfs:recurse=0 in cmdline.txt, or turn the overlay off (raspi-config)"
	for _, file := range append(each(cfg.Groups, func(g config.Group) string { return g.Keys }), cfg.Security.Identity) {
		if file != "" && overlay.Covers(file) {
			f.add("keys", file+" lies on an overlay, so erased or replaced keys can come back at the next boot", remedy)
		}
	}
	if overlay.Forgets(cfg.Storage.Dir) {
		f.add("storage", cfg.Storage.Dir+" lies on an overlay, so the state and texts can be lost at the next boot", remedy)
	}
	if cfg.Recorder.Enabled && overlay.Forgets(cfg.Recorder.Dir) {
		f.add("recorder", cfg.Recorder.Dir+" lies on an overlay, so recordings can fill the memory and be lost at the next boot", remedy)
	}
}
