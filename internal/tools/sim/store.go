package sim

import (
	"errors"
	"maps"
	"slices"
	"time"

	"mcpttd/internal/server/node"
)

// This file stands in for the server's store, which outlasts its process.

// writeTime is how long the disk takes. A power cut loses what it has not yet written.
const writeTime = 2 * time.Millisecond

var errDiskFull = errors.New("no space left on device")

// records returns what is stored, in the order of the keys.
func (s *Server) records() []node.Record {
	var records []node.Record
	for _, key := range slices.Sorted(maps.Keys(s.stored)) {
		records = append(records, node.Record{Key: key, Value: slices.Clone(s.stored[key])})
	}
	return records
}

func (s *Server) store(change node.Store) {
	s.unwritten = append(s.unwritten, change)
	s.later(writeTime, func() { s.node.Stored(s.now(), change.Seq, s.writeOldest()) })
}

func (s *Server) writeOldest() error {
	change := s.unwritten[0]
	if s.unwritten = s.unwritten[1:]; s.DiskFull {
		return errDiskFull
	}
	for _, record := range change.Put {
		s.stored[record.Key] = record.Value
	}
	for _, key := range change.Delete {
		delete(s.stored, key)
	}
	return nil
}
