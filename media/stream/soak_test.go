//go:build soak

package stream_test

import (
	"testing"
	"time"
)

func TestDriftForAnHourAddsNoDelay(t *testing.T) { testDrift(t, time.Hour) }
