package netns

import "testing"

// Hosts makes a network of count hosts that lasts as long as the test.
func Hosts(t testing.TB, count int) (*Network, []*Host) {
	t.Helper()
	network, err := New()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	hosts := make([]*Host, count)
	for i := range hosts {
		if hosts[i], err = network.AddHost(); err != nil {
			t.Fatal(err)
		}
	}
	return network, hosts
}
