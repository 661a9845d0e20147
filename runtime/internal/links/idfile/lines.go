package idfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cdfgnn/internal/dataset/delimited"
)

// maxLineBytes bounds a line, or a record whose quotes span lines.
const maxLineBytes = 1 << 20

// A line ends in a line feed, and is numbered from 1.
type line struct {
	number int
	text   []byte
}

// lines reads a file's lines as UTF-8.
type lines struct {
	scanner *bufio.Scanner
	count   int
	// ahead has lines that were peeked at.
	ahead []line
}

func openFile(path string) (*os.File, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is read before training and again after, so it must be a file, and not a pipe or a folder")
	}
	file, err := os.Open(path)
	if failure, is := errors.AsType[*fs.PathError](err); is {
		return nil, failure.Err
	}
	return file, err
}

func newLines(content io.Reader) (*lines, error) {
	buffered := bufio.NewReader(content)
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" { // a failure comes again with the first read
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, damaged(err)
		}
		buffered = bufio.NewReader(unzipped)
	}
	l := &lines{scanner: bufio.NewScanner(transform.NewReader(buffered, unicode.BOMOverride(transform.Nop)))}
	l.scanner.Buffer(nil, maxLineBytes)
	l.scanner.Split(splitLine)
	return l, nil
}

func damaged(err error) error { return fmt.Errorf("the file is damaged or cut short (%w)", err) }

// splitLine ends a line at LF, CR LF or CR.
func splitLine(data []byte, atEOF bool) (advance int, text []byte, err error) {
	switch end := bytes.IndexAny(data, "\r\n"); {
	case end >= 0 && bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	case end >= 0 && (end+1 < len(data) || atEOF):
		return end + 1, data[:end], nil
	case atEOF && len(data) > 0:
		return len(data), bytes.TrimSuffix(data, []byte{0x1a}), nil // DOS's end-of-file mark
	}
	return 0, nil, nil
}

// next returns a line that the caller may keep, or io.EOF.
func (l *lines) next() (line, error) {
	if len(l.ahead) > 0 {
		first := l.ahead[0]
		l.ahead = l.ahead[1:]
		return first, nil
	}
	l.count++
	more := l.scanner.Scan()
	text := bytes.TrimPrefix(l.scanner.Bytes(), []byte(delimited.ByteOrderMark))
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return line{}, fmt.Errorf("line %d is longer than the limit of 1 MiB", l.count)
	case err != nil:
		return line{}, damaged(err)
	case !more:
		return line{}, io.EOF
	case bytes.IndexByte(text, 0) >= 0:
		return line{}, fmt.Errorf("line %d is not text: save the file as CSV, in UTF-8", l.count)
	}
	return line{l.count, append(append(make([]byte, 0, len(text)+1), text...), '\n')}, nil
}

// peek returns up to so many lines, which next will return again.
func (l *lines) peek(count int) ([]line, error) {
	var peeked []line
	for len(peeked) < count {
		next, err := l.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		peeked = append(peeked, next)
	}
	l.ahead = peeked
	return peeked, nil
}
