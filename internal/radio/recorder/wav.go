package recorder

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/printable"
)

const (
	chunkHeaderSize = 8
	maxTagSize      = 1024
	// software, as the first tag, marks a file as the recorder's own.
	software = "mcpttd"
)

// wavFile is a recording. Its header counts only sound that has reached the
// disk, so the file is valid whenever power fails.
type wavFile struct {
	name string
	size int64

	file      *os.File // nil once finished
	dataStart int64
}

// wavHeader returns the header of an empty recording, with the label as RIFF INFO tags.
func wavHeader(l Label) []byte {
	var plain bytes.Buffer
	_ = audio.WriteWAV(&plain, nil) // a buffer cannot fail
	format, data := plain.Next(plain.Len()-chunkHeaderSize), plain.Bytes()

	tags := appendTag([]byte("INFO"), "ISFT", software)
	tags = appendTag(tags, "IART", string(l.Talker))
	tags = appendTag(tags, "IPRD", string(l.Group))
	if l.Peer != "" {
		tags = appendTag(tags, "ICMT", "private call with "+string(l.Peer))
	}
	tags = appendTag(tags, "ICRD", l.Time.UTC().Format(time.RFC3339))
	return append(appendChunk(bytes.Clone(format), "LIST", tags), data...)
}

func appendTag(b []byte, id, text string) []byte {
	if text == "" {
		return b
	}
	return appendChunk(b, id, []byte(printable.Line(text[:min(len(text), maxTagSize)])+"\x00"))
}

func appendChunk(b []byte, id string, body []byte) []byte {
	b = append(binary.LittleEndian.AppendUint32(append(b, id...), uint32(len(body))), body...)
	if len(body)%2 == 1 {
		b = append(b, 0)
	}
	return b
}

// isOwn reports whether the recorder wrote the file at path.
func isOwn(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(f, 128)) // a short read fails the test below
	return bytes.Contains(head, appendTag(nil, "ISFT", software))
}

func (w *wavFile) append(pcm []int16) error {
	sound, err := binary.Append(nil, binary.LittleEndian, pcm)
	if err == nil {
		_, err = w.file.WriteAt(sound, w.size)
	}
	if err == nil {
		err = w.file.Sync()
	}
	if err != nil {
		_ = w.file.Truncate(w.size) // only tidies: the header does not count the rest
		return err
	}
	w.size += int64(len(sound))
	if err := w.putSize(chunkHeaderSize); err != nil {
		return err
	}
	return w.putSize(w.dataStart)
}

// putSize makes the chunk whose body starts at start reach to the end of the file.
func (w *wavFile) putSize(start int64) error {
	_, err := w.file.WriteAt(binary.LittleEndian.AppendUint32(nil, uint32(w.size-start)), start-4)
	return err
}

// close ignores errors, which at worst leave the header a second behind.
func (w *wavFile) close() {
	_ = w.file.Sync()
	w.file.Close()
	w.file = nil
}
