// Package source turns paths, pipes and archive members into streams of plain
// bytes. It owns decompression, and names the file in every error.
package source

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/tools/convert/internal/job"
)

// A File is anything with content: a file, a pipe, or a member of an archive.
// All its readers see the content with any compression removed.
type File struct {
	Name   string // for messages
	Path   string // within its folder or archive, with forward slashes
	Place  int    // among the members of its archive, as they are stored
	Stored int64  // bytes before decompression, or -1 for a pipe

	job      *job.Job
	raw      func(peek bool) (io.ReadCloser, error)
	inPlace  func() (io.ReaderAt, error) // nil if the stored bytes cannot be read at random
	checksum bool                        // a full sequential read checks a CRC
	head     *Head
	opened   io.ReaderAt
	logged   []Key // what a Delta table's log gives in place of its folders' names
}

// Head is the start of a file's content.
type Head struct {
	Bytes []byte // at most HeadBytes
	Size  int64  // of the whole content, or -1 if only a full read would tell
	Codec string // the compression that was removed, if any
}

// HeadBytes is how much of a file Head holds.
const HeadBytes = 4096

// Open opens a file by name; "-" is standard input.
func Open(j *job.Job, name string) (*File, error) {
	if name == "-" {
		return pipe(j, "standard input", os.Stdin), nil
	}
	info, err := os.Stat(name)
	if err != nil {
		return nil, err
	}
	if info.Mode().IsRegular() {
		return onDisk(j, name, info.Name(), info.Size()), nil
	}
	stream, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	j.CloseLater(stream)
	return pipe(j, name, stream), nil
}

func onDisk(j *job.Job, name, within string, size int64) *File {
	return &File{
		Name: name, Path: within, Stored: size, job: j,
		raw:     func(bool) (io.ReadCloser, error) { return os.Open(name) },
		inPlace: func() (io.ReaderAt, error) { return os.Open(name) },
	}
}

// Section returns the file that a range of bytes holds.
func Section(j *job.Job, name string, bytes *io.SectionReader) *File {
	return &File{
		Name: name, Path: path.Base(name), Stored: bytes.Size(), job: j,
		raw: func(bool) (io.ReadCloser, error) {
			return io.NopCloser(io.NewSectionReader(bytes, 0, bytes.Size())), nil
		},
		inPlace: func() (io.ReaderAt, error) { return bytes, nil },
	}
}

// Base returns the last element of the file's path.
func (f *File) Base() string { return path.Base(f.Path) }

// Errorf returns an error that starts with the file's name.
func (f *File) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", f.Name, fmt.Errorf(format, args...))
}

// Head returns the start of the content.
func (f *File) Head() (*Head, error) {
	if f.head != nil {
		return f.head, nil
	}
	r, err := f.Peek()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	bytes, err := io.ReadAll(io.LimitReader(r, HeadBytes))
	if err != nil {
		return nil, f.Errorf("%w", err)
	}
	f.head = &Head{Bytes: bytes, Size: -1, Codec: r.codec}
	if len(bytes) < HeadBytes {
		f.head.Size = int64(len(bytes))
	} else if r.codec == "" {
		f.head.Size = f.Stored
	}
	return f.head, nil
}

// Peek opens the content for a look at its start. A pipe can be peeked at often.
func (f *File) Peek() (*Reader, error) { return f.open(true) }

// Read opens the content for a full pass, which counts as progress. A pipe
// allows one, unless Rewindable was called first.
func (f *File) Read() (*Reader, error) {
	f.job.UseFile(f.Name)
	return f.open(false)
}

func (f *File) open(peek bool) (*Reader, error) {
	raw, err := f.raw(peek)
	if err != nil {
		return nil, f.Errorf("%w", cause(err))
	}
	r := &Reader{closers: []io.Closer{raw}}
	r.content = bufio.NewReaderSize(&metered{raw, f.job, !peek}, 64<<10)
	if err := r.decompress(); err != nil {
		r.Close()
		return nil, f.Errorf("%w", cause(err))
	}
	return r, nil
}

// Rewindable lets the file be read more than once, by copying a pipe to scratch.
func (f *File) Rewindable() error {
	if f.Stored >= 0 {
		return nil
	}
	_, err := f.RandomAccess(true)
	return err
}

// RandomAccess returns the content for reading at any offset, from a scratch
// copy if need be. verify asks for an enclosing archive's CRC to be checked
// even where that takes a pass of its own.
func (f *File) RandomAccess(verify bool) (*io.SectionReader, error) {
	head, err := f.Head()
	if err != nil {
		return nil, err
	}
	f.job.UseFile(f.Name)
	if f.inPlace == nil || head.Codec != "" {
		if err := f.unpack(head.Size); err != nil {
			return nil, err
		}
	} else if verify && f.checksum {
		if _, err := f.copyTo(io.Discard, "checking"); err != nil {
			return nil, err
		}
	}
	if f.opened == nil {
		at, err := f.inPlace()
		if err != nil {
			return nil, err
		}
		if file, ok := at.(*os.File); ok {
			f.job.CloseLater(file)
		}
		f.opened = at
	}
	return io.NewSectionReader(f.opened, 0, f.Stored), nil
}

// Release frees what the file holds, for a caller with many files and no more use for this one.
func (f *File) Release() {
	if file, ok := f.opened.(*os.File); ok {
		_ = file.Close() // only read from
	}
	f.opened, f.head = nil, nil
}

// unpack makes f stand for a scratch copy of its content.
func (f *File) unpack(size int64) error {
	if err := scratch.CheckDisk(scratch.Need{Path: f.job.Scratch, Bytes: max(size, 0), For: "an unpacked copy"}); err != nil {
		return f.Errorf("%w", err)
	}
	copied, err := f.job.TempFile()
	if err != nil {
		return err
	}
	if size, err = f.copyTo(copied, "unpacking"); err != nil {
		return err
	}
	within, logged := f.Path, f.logged
	*f = *Section(f.job, f.Name, io.NewSectionReader(copied, 0, size))
	f.Path, f.logged, f.opened = within, logged, copied
	return nil
}

func (f *File) copyTo(w io.Writer, phase string) (int64, error) {
	f.Phase(phase + " " + f.Base())
	r, err := f.Read()
	if err != nil {
		return 0, err
	}
	defer r.Close()
	n, err := io.CopyBuffer(struct{ io.Writer }{w}, r, make([]byte, 1<<20))
	if err != nil {
		return n, f.Errorf("%w", err)
	}
	return n, nil
}

// Phase starts a phase of progress that one pass over the file completes.
func (f *File) Phase(name string) { f.job.Meter.Phase(name, max(f.Stored, 0), "bytes") }

// metered counts stored bytes as progress, and is where reading notices a cancelled job.
type metered struct {
	io.Reader
	job   *job.Job
	count bool
}

func (m *metered) Read(p []byte) (int, error) {
	if err := m.job.Context.Err(); err != nil {
		return 0, err
	}
	n, err := m.Reader.Read(p)
	if m.count {
		m.job.Meter.Add(int64(n))
	}
	return n, err
}

var errReadTwice = errors.New("a pipe cannot be read twice: save it to a file first")
