package cli

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestWebPrintsALinkThatOpensThePage(t *testing.T) {
	start(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	printed, out := io.Pipe()
	root := Command()
	root.SetArgs([]string{"web", "--listen", "127.0.0.1:0"})
	root.SetOut(out)
	root.SetContext(ctx)
	exited := make(chan int, 1)
	go func() {
		defer out.Close()
		exited <- Execute(root)
	}()
	link, _ := bufio.NewReader(printed).ReadString('\n')
	response, err := http.Get(strings.TrimSpace(link))
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	interrupt()
	if status := <-exited; response.StatusCode != http.StatusOK || status != 0 {
		t.Errorf("%s answered %s, and the command exited %d", link, response.Status, status)
	}
}
