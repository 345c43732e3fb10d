package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

func TestEraseAndDoctorWarnOfAnOverlay(t *testing.T) {
	disk := netns.NewDisk(t, 1<<20).Dir
	for _, dir := range []string{"lower", "upper", "work", "root"} {
		must(t, os.Mkdir(filepath.Join(disk, dir), 0o700))
	}
	root := filepath.Join(disk, "root")
	alice := newSite(t).prepare("alice", withGroupKey, settings{"storage.dir": root + "/state", "recorder.enabled": true})
	for _, file := range []string{"/lower/crew.keys", "/lower/spare.keys", "/plain.keys"} {
		alice.Do("keys", "new-group", disk+file)
	}
	must(t, unix.Mount("overlay", root, "overlay", 0, fmt.Sprintf("lowerdir=%[1]s/lower,upperdir=%[1]s/upper,workdir=%[1]s/work", disk)))
	must(t, os.Symlink(root+"/crew.keys", alice.Path(groupKeys)))

	report, err := station.Output(alice.CtlCommand("doctor", "--config", alice.ConfigFile()))
	for _, want := range []string{groupKeys + " lies on an overlay", "state lies on an overlay", "recordings lies on an overlay", "recurse=0"} {
		if err == nil || !strings.Contains(report, want) {
			t.Errorf("doctor did not say %q: %v\n%s", want, err, report)
		}
	}

	alice.SwitchOn()
	for _, files := range [][]string{{disk + "/plain.keys"}, {root + "/spare.keys"}, nil} {
		out, err := alice.CtlCommand(append([]string{"keys", "erase"}, files...)...).CombinedOutput()
		if covered := files == nil || files[0] != disk+"/plain.keys"; err != nil || strings.Contains(string(out), "can come back") != covered {
			t.Errorf("erasing %q gave %v: %s", files, err, out)
		}
	}
	alice.refuses("erased", "ptt", "press")
	if left, _ := filepath.Glob(root + "/*.keys"); len(left) > 0 {
		t.Errorf("the warning stopped the erasure of %s", left)
	}
	if kept, _ := filepath.Glob(disk + "/lower/*.keys"); len(kept) != 2 {
		t.Errorf("the warning is false: the lower layer has only %s", kept)
	}
}
