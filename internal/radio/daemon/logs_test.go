package daemon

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
		logs := newLogs(stderr, config.Log{Level: "info"})
		defer logs.close()
		logs.get().Info("the line on which the writer stalls")
		synctest.Wait()
		const lost = 7
		for range logBacklog + lost {
			logs.get().Info("another")
		}

		lines := bufio.NewScanner(journal)
		for range 1 + logBacklog + 1 {
			lines.Scan()
		}
		if !strings.HasSuffix(lines.Text(), fmt.Sprintf(`"log lines were lost" count=%d`, lost)) {
			t.Errorf("the last line is %s", lines.Text())
		}
	})
}
