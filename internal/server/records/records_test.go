package records

import (
	"errors"
	"testing"
)

func TestAbandonedRecordIsNotTriedAgain(t *testing.T) {
	j := New(nil)
	Put(j, "text/1", 1)
	Put(j, "alert/1", 1)
	first, _ := j.Take()
	j.Written(first.Seq, errors.New("the disk is full"))
	j.Delete("text/1")
	j.Abandon("text/1")
	j.Retry()
	if again, _ := j.Take(); len(again.Put) != 1 || again.Put[0].Key != "alert/1" || len(again.Delete) != 0 {
		t.Errorf("got %+v, want only the alert", again)
	}
}
