package publish

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

var forced = Options{Force: true, Ours: func(dir string) bool { return exists(filepath.Join(dir, "ours")) }}

func stage(t *testing.T, path, content string) *Staging {
	t.Helper()
	s, err := Dir(path, forced)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(s.Path, "ours"), []byte(content), 0o666))
	return s
}

// kill leaves what a killed process leaves: its files, without its lock.
func kill(t *testing.T, s *Staging) { must(t, s.sibling.lock.Close()) }

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func wantEntries(t *testing.T, want ...string) {
	t.Helper()
	if got, err := filepath.Glob("*"); !slices.Equal(got, want) {
		t.Errorf("the folder holds %q (%v), want %q", got, err, want)
	}
}

func TestReplaceWithAndWithoutExchange(t *testing.T) {
	defer func() { exchange = exchangePaths }()
	for _, exchange = range []func(a, b string) error{exchangePaths, func(_, _ string) error { return syscall.EINVAL }} {
		t.Chdir(t.TempDir())
		must(t, stage(t, "out/", "first").Commit())
		stage(t, "out", "abandoned").Abort()
		s := stage(t, "out", "second")
		wantContent(t, "out/ours", "first")
		must(t, s.Commit())
		s.Abort()
		wantContent(t, "out/ours", "second")
		wantEntries(t, "out")
	}
}

func TestRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, stage(t, "out", "first").Commit(), os.MkdirAll("foreign/photos", 0o777), os.WriteFile("file", nil, 0o666), os.Symlink("out", "link"))
	reading := func(input string) Options {
		return Options{Force: true, Ours: forced.Ours, Inputs: []string{"-", input}}
	}
	for _, c := range []struct {
		path    string
		options Options
		want    string
	}{
		{"out", Options{Ours: forced.Ours}, "--force to replace"},
		{"foreign", forced, "not an output of ours"},
		{"file", forced, "not a folder"},
		{"out", reading("out"), "replace the input"},
		{"out", reading("link/ours"), "replace the input"},
		{"link", reading("foreign/../out/ours"), "replace the input"},
		{".", forced, "current folder"},
		{"file/below", forced, "not a directory"},
		{"", forced, "empty"},
	} {
		if _, err := Dir(c.path, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.path, err, c.want)
		}
	}
	wantContent(t, "out/ours", "first")
	wantEntries(t, "file", "foreign", "link", "out")
}

func TestEmptyFolderAndMissingParentsNeedNoForce(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("empty", 0o777))
	for _, path := range []string{"empty", "a/b/c"} {
		s, err := Dir(path, Options{})
		must(t, err)
		must(t, os.WriteFile(filepath.Join(s.Path, "ours"), []byte("new"), 0o666), s.Commit())
		wantContent(t, path+"/ours", "new")
	}
}

func TestWhatAppearsMeanwhileSurvives(t *testing.T) {
	t.Chdir(t.TempDir())
	s := stage(t, "out", "new")
	must(t, os.Mkdir("out", 0o777), os.WriteFile("out/thesis", []byte("years"), 0o666))
	if s.Commit() == nil {
		t.Error("a foreign folder was replaced")
	}
	wantContent(t, "out/thesis", "years")
	wantEntries(t, "out")
}

func TestOutputThatIsALinkStaysOne(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Symlink("disk/out", "link"))
	for _, content := range []string{"first", "second"} {
		must(t, stage(t, "link", content).Commit())
		wantContent(t, "disk/out/ours", content)
	}
}

func TestLaterRunClearsTheDeadAndSparesTheLiving(t *testing.T) {
	t.Chdir(t.TempDir())
	dead, living := stage(t, "out", "dead"), stage(t, "out", "living")
	kill(t, dead)
	must(t, stage(t, "out", "later").Commit())
	wantEntries(t, filepath.Base(living.sibling.dir), "out")
	must(t, living.Commit())
	wantContent(t, "out/ours", "living")
}

func TestKillBetweenTwoRenamesIsUndone(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, stage(t, "out", "first").Commit())
	s := stage(t, "out", "second")
	must(t, os.Rename("out", s.sibling.earlier()))
	kill(t, s)
	if _, err := Dir("out", Options{Ours: forced.Ours}); !errors.Is(err, ErrExists) {
		t.Errorf("got %v, want ErrExists", err)
	}
	wantContent(t, "out/ours", "first")
	wantEntries(t, "out")
}

func TestFile(t *testing.T) {
	t.Chdir(t.TempDir())
	writing := func(content string, failure error) func(io.Writer) error {
		return func(w io.Writer) error {
			_, err := io.WriteString(w, content)
			return errors.Join(err, failure)
		}
	}
	must(t, File("page", writing("the first", nil)), File("page", writing("second", nil)))
	if err := File("page", writing(strings.Repeat("half", 1<<16), syscall.ENOSPC)); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v, want ENOSPC", err)
	}
	wantContent(t, "page", "second")
	wantEntries(t, "page")
}
