// Package records holds what the server's machines keep through a restart. A
// record's value is a JSON object with a version. The package does no I/O: it
// gathers changes for its owner to write.
package records

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

// version is that of every kind of record.
const version = 1

// Record is one stored value. Its key is its kind, a slash and its name.
type Record struct {
	Key   string
	Value []byte
}

// Changes are to be written all together, or not at all. No key is in both lists.
type Changes struct {
	Seq    uint64
	Put    []Record
	Delete []string
}

type envelope[T any] struct {
	Version int `json:"version"`
	Value   T   `json:"value"`
}

// Journal gives out the records of the last run, and takes the changes of this one.
type Journal struct {
	unread     map[string][]byte
	unreadable map[string]error

	// In these a nil value is a deletion. A key is in one at most, with its latest change.
	changed, failed map[string][]byte
	writing         map[string]write

	seq     uint64 // of the last Changes
	batches map[uint64]batch
	waiting []func(error) // for the next Changes
}

type write struct {
	seq   uint64
	value []byte
}

// A batch is one set of changes that is being written.
type batch struct {
	keys    []string
	waiting []func(error)
}

// New returns a journal that starts from what was stored.
func New(stored []Record) *Journal {
	j := &Journal{
		unread: map[string][]byte{}, unreadable: map[string]error{}, changed: map[string][]byte{},
		failed: map[string][]byte{}, writing: map[string]write{}, batches: map[uint64]batch{},
	}
	for _, r := range stored {
		j.unread[r.Key] = r.Value
	}
	return j
}

// Load gives each stored record of a kind to take, in the order of their keys.
// A record must be under the key that keyOf gives it, or it could never be deleted.
func Load[T any](j *Journal, kind string, keyOf func(T) string, take func(T) error) {
	for _, key := range slices.Sorted(maps.Keys(j.unread)) {
		if !strings.HasPrefix(key, kind+"/") {
			continue
		}
		value, err := decode[T](j.unread[key])
		if err == nil && keyOf(value) != key {
			err = errors.New("its value does not fit its key")
		} else if err == nil {
			err = take(value)
		}
		if delete(j.unread, key); err != nil {
			j.unreadable[key] = err
		}
	}
}

func decode[T any](data []byte) (value T, err error) {
	var e envelope[json.RawMessage]
	if err := json.Unmarshal(data, &e); err != nil {
		return value, err
	}
	if e.Version != version {
		return value, fmt.Errorf("it has version %d, and this server reads version %d", e.Version, version)
	}
	err = json.Unmarshal(e.Value, &value)
	return value, err
}

// IsUnreadable reports whether a key holds a record that Load could not use.
func (j *Journal) IsUnreadable(key string) bool { return j.unreadable[key] != nil }

// EndLoading counts every record that no Load has taken as unreadable.
func (j *Journal) EndLoading() {
	for key := range j.unread {
		j.unreadable[key] = errors.New("its kind is unknown")
	}
	j.unread = nil
}

// Problems says which records are of no use. They stay stored, for another release to read, unless a newer one takes the key.
func (j *Journal) Problems() (list []string) {
	for _, key := range slices.Sorted(maps.Keys(j.unreadable)) {
		list = append(list, printable.Line(fmt.Sprintf("the stored record %s cannot be read (%v)", api.Quote(key), j.unreadable[key])))
	}
	return list
}

// Put stores a value, whose type must be one that JSON can always hold.
func Put[T any](j *Journal, key string, value T) {
	data, err := json.Marshal(envelope[T]{version, value})
	if err != nil {
		panic(err)
	}
	j.change(key, data)
}

// Delete removes a record.
func (j *Journal) Delete(key string) { j.change(key, nil) }

// Abandon gives up the change to a record that has never been written. A failing disk then makes nothing pile up.
func (j *Journal) Abandon(key string) {
	delete(j.failed, key)
	delete(j.changed, key)
}

func (j *Journal) change(key string, value []byte) {
	delete(j.unreadable, key)
	delete(j.failed, key)
	delete(j.writing, key)
	j.changed[key] = value
}

// AfterWrite has done called once the changes just made are written, or could not be.
func (j *Journal) AfterWrite(done func(error)) { j.waiting = append(j.waiting, done) }

// Take returns the changes since its last call, if there are any.
func (j *Journal) Take() (c Changes, ok bool) {
	if len(j.changed) == 0 {
		return c, false
	}
	j.seq++
	c.Seq = j.seq
	keys := slices.Sorted(maps.Keys(j.changed))
	for _, key := range keys {
		value := j.changed[key]
		if j.writing[key] = (write{j.seq, value}); value != nil {
			c.Put = append(c.Put, Record{key, value})
		} else {
			c.Delete = append(c.Delete, key)
		}
	}
	j.batches[j.seq], j.waiting, j.changed = batch{keys, j.waiting}, nil, map[string][]byte{}
	return c, true
}

// Written gives the outcome of writing one set of changes. If it failed, they wait for Retry.
func (j *Journal) Written(seq uint64, err error) {
	b := j.batches[seq]
	delete(j.batches, seq)
	for _, key := range b.keys {
		if w := j.writing[key]; w.seq == seq {
			if delete(j.writing, key); err != nil {
				j.failed[key] = w.value
			}
		}
	}
	for _, done := range b.waiting {
		done(err)
	}
}

// Retry makes again the changes that could not be written, unless later ones have replaced them.
func (j *Journal) Retry() {
	maps.Copy(j.changed, j.failed)
	clear(j.failed)
}
