package guest

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Chip is the label of the guest's GPIO controller, a PL061. It has lines 0 to
// 7, which have no names and no pull resistors, and start low.
const Chip = "9030000.pl061"

// The PL061's registers on QEMU's virt machine.
const (
	dataRegister      = 0x090303fc
	directionRegister = 0x09030400
)

// pl061 reaches the controller's pins through QEMU's qtest protocol.
type pl061 struct {
	path    string
	qtest   net.Conn
	replies *bufio.Reader
}

func findPL061(t testing.TB, qmp, qtest net.Conn) *pl061 {
	t.Helper()
	const parent = "/machine/unattached"
	_, err := fmt.Fprintf(qmp, `{"execute": "qmp_capabilities"} {"execute": "qom-list", "arguments": {"path": %q}, "id": "list"}`, parent)
	must(t, err)
	var reply struct {
		ID     string
		Return json.RawMessage
	}
	for replies := json.NewDecoder(qmp); reply.ID != "list"; {
		must(t, replies.Decode(&reply))
	}
	var children []struct{ Name, Type string }
	must(t, json.Unmarshal(reply.Return, &children))
	for _, child := range children {
		if child.Type == "child<pl061>" {
			return &pl061{parent + "/" + child.Name, qtest, bufio.NewReader(qtest)}
		}
	}
	t.Fatal("guest: the machine has no PL061")
	return nil
}

func (g *Guest) qtest(format string, args ...any) string {
	g.t.Helper()
	must(g.t, g.gpio.qtest.SetDeadline(time.Now().Add(timeout)))
	_, err := fmt.Fprintf(g.gpio.qtest, format+"\n", args...)
	must(g.t, err)
	reply, err := g.gpio.replies.ReadString('\n')
	must(g.t, err)
	result, ok := strings.CutPrefix(reply, "OK")
	if !ok {
		g.t.Fatalf("guest: qtest: %s", reply)
	}
	return strings.TrimSpace(result)
}

// SetLine drives a GPIO line from outside. The PL061 takes the level only while
// the line is an input, so keep some lines for inputs and others for outputs.
func (g *Guest) SetLine(line int, high bool) {
	g.t.Helper()
	g.qtest("set_irq_in %s unnamed-gpio-in %d %d", g.gpio.path, line, bit(high))
}

// Drives reports whether the guest has a GPIO line as an output at that level.
func (g *Guest) Drives(line int, high bool) bool {
	g.t.Helper()
	read := func(register int) int32 {
		value, err := strconv.ParseUint(g.qtest("readl %#x", register), 0, 32)
		must(g.t, err)
		return int32(value >> line & 1)
	}
	return read(directionRegister) == 1 && read(dataRegister) == bit(high)
}

// AwaitDrives waits until [Guest.Drives] holds.
func (g *Guest) AwaitDrives(line int, high bool) {
	g.t.Helper()
	g.Await(fmt.Sprintf("GPIO line %d to be driven to %d", line, bit(high)), func() bool { return g.Drives(line, high) })
}

func bit(set bool) int32 {
	if set {
		return 1
	}
	return 0
}
