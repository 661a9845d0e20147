package format

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/zeebo/xxh3"
)

// Kind says what a folder holds.
type Kind string

// The kinds of folder.
const (
	KindDataset Kind = "cdfgnn-dataset"
	KindParts   Kind = "cdfgnn-parts"
)

const (
	manifestName     = "manifest.json"
	maxManifestBytes = 256 << 20
)

// header opens every manifest, in every version.
type header struct {
	Kind    Kind `json:"kind"`
	Version int  `json:"version"`
}

type datasetManifest struct {
	header
	Info
	Settings    map[string]any `json:"settings,omitempty"`
	Compression Compression    `json:"compression"`
	Files       fileTable      `json:"files"`
}

type partsManifest struct {
	header
	Partition
	Files fileTable `json:"files"`
}

// fileTable maps a path, relative to the manifest, to what must be there.
type fileTable map[string]fileEntry

type fileEntry struct {
	Size int64  `json:"size"`
	XXH3 digest `json:"xxh3"`
}

// digest is a hash that JSON holds as 16 hex digits.
type digest uint64

func (d digest) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%016x", uint64(d)), nil }

func (d *digest) UnmarshalText(text []byte) error {
	value, err := strconv.ParseUint(string(text), 16, 64)
	*d = digest(value)
	return err
}

var kindPattern = regexp.MustCompile(`^\s*\{\s*"kind":\s*"(cdfgnn-(?:dataset|parts))"`)

// KindOf returns what dir holds, or "" if it is neither a dataset nor parts.
// It reads only the start of the manifest, so damage further on does not hide the kind.
func KindOf(dir string) Kind {
	start, err := readManifestBytes(dir, 256)
	if match := kindPattern.FindSubmatch(start); err == nil && match != nil {
		return Kind(match[1])
	}
	return ""
}

// IsOutput reports whether dir holds a dataset or parts.
func IsOutput(dir string) bool { return KindOf(dir) != "" }

func readManifestBytes(dir string, limit int64) ([]byte, error) {
	path := filepath.Join(dir, manifestName)
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(f, limit))
	return data, errors.Join(err, f.Close())
}

// seal returns the end of a manifest: its last member, the checksum of all bytes before.
func seal(body []byte) string {
	return fmt.Sprintf("  \"checksum\": \"%016x\"\n}\n", xxh3.Hash(body))
}

func writeManifest(dir string, manifest any) error {
	data, err := json.MarshalIndent(manifest, "", "  ")
	if err != nil {
		return fmt.Errorf("%s: %w", manifestName, err)
	}
	body := append(bytes.TrimSuffix(data, []byte("\n}")), ",\n"...)
	if len(body) >= maxManifestBytes {
		return fmt.Errorf("%s would be larger than %d MiB", manifestName, maxManifestBytes>>20)
	}
	return os.WriteFile(filepath.Join(dir, manifestName), append(body, seal(body)...), 0o666)
}

type validator interface{ validate() error }

func readManifest(dir string, kind Kind, manifest validator) error {
	path := filepath.Join(dir, manifestName)
	if info, err := os.Stat(dir); err != nil {
		return err
	} else if !info.IsDir() {
		return fmt.Errorf("%s is a file, not a folder that holds %s", dir, kind.noun())
	}
	data, err := readManifestBytes(dir, maxManifestBytes)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%s is missing, so the folder does not hold %s: %w", path, kind.noun(), os.ErrNotExist)
	} else if err != nil {
		return err
	}
	if err := parseManifest(data, kind, manifest); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func parseManifest(data []byte, kind Kind, manifest validator) error {
	// The version comes first: a newer one may have changed all the rest.
	var head header
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("the file is damaged: %w", err)
	}
	if head.Version > Version {
		return fmt.Errorf("format version %d is newer than this release reads (up to %d); upgrade cdfgnn", head.Version, Version)
	}
	if head.Kind != KindDataset && head.Kind != KindParts || head.Version < 1 {
		return fmt.Errorf("not the manifest of %s", kind.noun())
	}
	body := data[:max(len(data)-len(seal(nil)), 0)]
	if string(data[len(body):]) != seal(body) {
		return errors.New("the file is damaged or was edited: its checksum does not match")
	}
	switch {
	case head.Kind == kind:
	case kind == KindParts:
		return errors.New("this is a dataset, not parts; make parts of it with `gpart partition`")
	default:
		return errors.New("these are parts, not a dataset")
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(manifest); err != nil {
		return err
	}
	return manifest.validate()
}

func (k Kind) noun() string {
	if k == KindParts {
		return "parts"
	}
	return "a dataset"
}

// maxCount keeps sums over all parts, and sizes in bytes, far from overflow.
const maxCount = 1 << 44

func within(value, limit int64) bool { return 0 <= value && value <= limit }

func (info *Info) validate() error {
	features := FeatureTable{FeatureInfo: info.Features, Names: info.FeatureNames, Derived: info.DerivedFeatures}
	switch {
	case !within(info.Vertices, MaxVertices):
		return fmt.Errorf("%d vertices; the limit is %d", info.Vertices, int64(MaxVertices))
	case !within(info.Edges, maxCount):
		return fmt.Errorf("%d edges; the limit is %d", info.Edges, int64(maxCount))
	case info.IDType != Int64 && info.IDType != Uint64 && info.IDType != UTF8:
		return fmt.Errorf("unknown id type %q", info.IDType)
	case !within(int64(info.Classes), 1<<31-1) || len(info.ClassNames) > 0 && len(info.ClassNames) != info.Classes:
		return fmt.Errorf("%d classes with %d names", info.Classes, len(info.ClassNames))
	case !within(info.Train, info.Vertices) || !within(info.Valid, info.Vertices-info.Train) ||
		!within(info.Test, info.Vertices-info.Train-info.Valid):
		return errors.New("the splits hold more vertices than there are")
	case info.Directed && !within(info.Arcs-info.Edges, info.Edges):
		return fmt.Errorf("%d arcs in %d edges", info.Arcs, info.Edges)
	}
	return firstError(features.validate(info.Vertices), info.validateTask(), info.validateTypes(), info.validateRelations(), info.validateHeldOut())
}

func checkLayout(hosts, devices int) error {
	if hosts < 1 || devices < 1 || hosts > MaxParts/devices {
		return fmt.Errorf("%d hosts of %d devices; there must be 1 to %d parts", hosts, devices, MaxParts)
	}
	return nil
}

func (p *Partition) validate() error {
	if err := errors.Join(p.Dataset.validate(), checkLayout(p.Hosts, p.Devices)); err != nil {
		return err
	}
	if len(p.Parts) != p.Hosts*p.Devices {
		return fmt.Errorf("%d parts for %d hosts of %d devices", len(p.Parts), p.Hosts, p.Devices)
	}
	var edges, masters, mirrorLinks, masterLinks int64
	for i, part := range p.Parts {
		if !within(part.Edges, p.Dataset.Edges) || !within(part.Vertices, p.Dataset.Vertices) ||
			!within(part.Masters, part.Vertices) || part.MirrorLinks != part.Vertices-part.Masters ||
			!within(part.MasterLinks, part.Masters*int64(len(p.Parts)-1)) ||
			!within(part.FeatureNonZeros, part.Vertices*int64(p.Dataset.Features.Width)) {
			return fmt.Errorf("the counts of part %d do not fit together: %+v", i, part)
		}
		edges += part.Edges
		masters += part.Masters
		mirrorLinks += part.MirrorLinks
		masterLinks += part.MasterLinks
	}
	switch {
	case edges != p.Dataset.Edges:
		return fmt.Errorf("the parts hold %d edges, the dataset %d", edges, p.Dataset.Edges)
	case masters != p.Dataset.Vertices:
		return fmt.Errorf("the parts hold %d masters for %d vertices", masters, p.Dataset.Vertices)
	case mirrorLinks != masterLinks:
		return fmt.Errorf("the mirror maps hold %d links, the master maps %d", mirrorLinks, masterLinks)
	}
	return p.validateTypeCounts()
}

// fingerprint hashes the printed form of values.
func fingerprint(values ...any) string {
	return fmt.Sprintf("%x", xxh3.HashString128(fmt.Sprintln(values...)).Bytes())
}
