// Package text reads delimited text as a table. It owns encodings, line ends, the
// sniffing of the separator, the header that cell types reveal, and the parallel
// scan. It may assume a decompressed file, and knows nothing of the graph: what
// only the graph can show, package shape corrects afterwards.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/source"
)

const (
	// MaxLineBytes bounds a line, or a record whose quotes span lines.
	MaxLineBytes = 64 << 20
	blockBytes   = 512 << 10
	// Slack is the capacity that a Block has past its end, for whole-word loads.
	Slack = 16
)

// A Block is whole lines of UTF-8, each ended by a line feed.
type Block struct {
	Data []byte
	Line int64 // the number of its first line, from 1
}

// Lines cuts a file into blocks.
type Lines struct {
	file     *source.File
	stream   *source.Reader
	decoded  io.Reader
	dialect  Dialect // tells where a quoted record ends
	anyWidth bool    // lines are not rows of a table
	skip     int64
	line     int64
	carry    []byte
	ended    bool
}

// ReadLines starts a pass over a file that leaves out its first skip lines.
// A line may have any number of fields.
func ReadLines(file *source.File, skip int64) (*Lines, error) {
	l, err := openLines(file, file.Read, skip, Dialect{})
	if err == nil {
		l.anyWidth = true
	}
	return l, err
}

// PeekLines is ReadLines for a look at the start.
func PeekLines(file *source.File, skip int64) (*Lines, error) {
	return openLines(file, file.Peek, skip, Dialect{})
}

func openLines(file *source.File, open func() (*source.Reader, error), skip int64, dialect Dialect) (*Lines, error) {
	head, err := file.Head()
	if err != nil {
		return nil, err
	}
	stream, err := open()
	if err != nil {
		return nil, err
	}
	l := &Lines{file: file, stream: stream, decoded: stream, dialect: dialect, skip: skip, line: 1}
	switch source.Encoding(head.Bytes) {
	case source.UTF16LE:
		l.decoded = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(stream)
	case source.UTF16BE:
		l.decoded = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(stream)
	case source.UTF32LE:
		l.decoded = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(stream)
	}
	return l, nil
}

// Close releases the file.
func (l *Lines) Close() { l.stream.Close() }

// Count returns how many lines have been read, skipped ones included.
func (l *Lines) Count() int64 { return l.line - 1 }

// Ended reports whether the last block has been returned.
func (l *Lines) Ended() bool { return l.ended }

// Next fills b, reusing its memory, and reports false at the end of the file.
func (l *Lines) Next(b *Block) (bool, error) {
	data := append(b.Data[:0], l.carry...)
	for !l.ended {
		var err error
		if data, err = l.readMore(data); err != nil {
			line := l.line + int64(bytes.Count(data, []byte{'\n'}))
			return false, fmt.Errorf("%s: line %d: %w", l.file.Name, line, err)
		}
		data = l.dropSkipped(data)
		if !l.anyWidth {
			if wide := firstTooWide(data); wide >= 0 {
				return false, fmt.Errorf("%s: line %d: %w", l.file.Name, l.line+int64(wide), delimited.ErrTooWide)
			}
		}
		end := len(data)
		if !l.ended {
			end = l.dialect.WholeRecords(data)
		}
		if end > 0 {
			l.carry = append(l.carry[:0], data[end:]...)
			b.Data, b.Line = data[:end], l.line
			l.line += int64(bytes.Count(b.Data, []byte{'\n'}))
			return true, nil
		}
		if len(data) > MaxLineBytes {
			return false, fmt.Errorf("%s: line %d is longer than the limit of 64 MiB, or has a quote that is never closed", l.file.Name, l.line)
		}
	}
	return false, nil
}

// readMore appends to data with line ends made uniform. It reads at least as
// much as data holds, so that a long line is not searched again and again.
func (l *Lines) readMore(data []byte) ([]byte, error) {
	had := len(data)
	want := min(max(blockBytes, 2*had), MaxLineBytes+blockBytes)
	if cap(data) < want+1+Slack {
		data = append(make([]byte, 0, want+1+Slack), data...)
	}
	n, err := io.ReadFull(l.decoded, data[had:want])
	data = data[:had+n]
	if l.ended = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); err != nil && !l.ended {
		return data, err
	}
	if had == 0 && l.line == 1 && bytes.HasPrefix(data, []byte(delimited.ByteOrderMark)) {
		data = data[:copy(data, data[len(delimited.ByteOrderMark):])]
	}
	data = uniformEnds(data, l.ended)
	if l.ended {
		data = bytes.TrimSuffix(data, []byte{0x1a}) // DOS's end-of-file mark
		if len(data) > 0 && data[len(data)-1] != '\n' {
			data = append(data, '\n')
		}
	}
	return data, nil
}

// uniformEnds turns CR, CR LF and CR CR LF into LF, in place. Unless data is
// final, returns at its very end are left for the next call to judge.
func uniformEnds(data []byte, final bool) []byte {
	to := bytes.IndexByte(data, '\r')
	if to < 0 {
		return data
	}
	for from := to; from < len(data); from++ {
		b := data[from]
		if b == '\r' {
			rest := data[from+1:]
			switch {
			case len(rest) > 0 && rest[0] == '\n', len(rest) > 1 && rest[0] == '\r' && rest[1] == '\n':
				continue
			case final || len(rest) > 1 || len(rest) == 1 && rest[0] != '\r':
				b = '\n'
			}
		}
		data[to] = b
		to++
	}
	return data[:to]
}

func (l *Lines) dropSkipped(data []byte) []byte {
	rest := data
	for l.line <= l.skip {
		end := bytes.IndexByte(rest, '\n')
		if end < 0 {
			break
		}
		rest = rest[end+1:]
		l.line++
	}
	if len(rest) == len(data) {
		return data
	}
	return data[:copy(data, rest)]
}
