package logqueue

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"mcpttd/internal/config"
)

func TestStalledLogHoldsNothingUpAndCountsWhatItLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		journal, stderr := io.Pipe()
		logs := New(stderr, config.Log{Level: "info"})
		defer logs.Close()
		logs.Logger().Info("the line on which the writer stalls")
		synctest.Wait()
		const lost = 7
		for range backlog + lost {
			logs.Logger().Info("another")
		}

		lines := bufio.NewScanner(journal)
		for range 1 + backlog + 1 {
			lines.Scan()
		}
		if !strings.HasSuffix(lines.Text(), fmt.Sprintf(`"log lines were lost" count=%d`, lost)) {
			t.Errorf("the last line is %s", lines.Text())
		}
	})
}
