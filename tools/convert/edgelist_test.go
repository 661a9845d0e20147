package convert

import (
	"archive/zip"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/klauspost/compress/zstd"
)

const (
	plainList = "1 2\n2 30\n30 4\n"
	plainSet  = "1-2 2-30 4-30"
)

func TestEdgeListSpellings(t *testing.T) {
	encoder, err := zstd.NewWriter(nil)
	must(t, err)
	bzipped, err := hex.DecodeString("425a68393141592653596f277e9f0000045800001040007c002000221e93108602c712b928078bb9229c28483793bf4f80")
	must(t, err)
	var trials []trial
	for name, content := range map[string]string{
		"blanks":             plainList,
		"runs of blanks":     "  1   2 \n2\t\t30\n 30 \t4\n",
		"no final end":       "1\t2\n2\t30\n30\t4",
		"tabs then blanks":   "1\t2\n2\t30\n30 4\n",
		"CR":                 "1,2\r2,30\r30,4\r",
		"CR LF":              "1;2\r\n2;30\r\n30;4\r\n",
		"CR CR LF":           "1|2\r\r\n2|30\r\r\n30|4",
		"comments":           "# a, b; c\n% d\n1 2\n\n# e\n2 30 # f\n30 4\n",
		"BOM":                "\ufeff1,2\n2,30\n30,4\n",
		"UTF-16":             raw(utf16.Encode([]rune("\ufeffa\tb\r\n1\t2\r\n2\t30\r\n30\t4\r\n"))),
		"UTF-16, no mark":    raw(utf16.Encode([]rune(plainList))),
		"UTF-32":             raw([]rune("\ufeff" + plainList)),
		"header":             "Gene ID 1,Gene ID 2\n1,2\n2,30\n30,4\n",
		"header with blanks": "source id target id\n1 2 9\n2 30 9\n30 4 9\n",
		"joined files":       "a,b\n1,2\n\ufeffa,b\n2,30\n30,4\n",
		"columns reversed":   "weight,target,source\n7,2,1\n8,30,2\n9,4,30\n",
		"pandas index":       ",a,b\n0,1,2\n1,2,30\n2,30,4\n",
		"pandas numbers":     ",0,1\n0,1,2\n1,2,30\n2,30,4\n",
		"R row names":        "\"from\" \"to\"\n\"1\" 1 2\n\"2\" 2 30\n\"3\" 30 4\n",
		"quotes":             "\"1\", \"2\",\"a,\n\"\"b\"\n2,30,\n30,4,c\n",
		"Excel":              "sep=;\n1;2;0,5\n2;30;1,5\n30;4;2\n;;\n",
		"NetworkX":           "1 2 {'w': 1, 'c': 2}\n2 30 {'w': 1, 'c': 2}\n30 4 {}\n",
		"floats":             "1.0,2.0\n2.000000000000000000e+00,3.000000000000000000e+01\n3e+01,4\n",
		"loops, repeats":     "1 2\n2 1\n2 2\n2 30\n30 4\n1 2\n",
		"gzip":               gz(plainList[:6]) + gz(plainList[6:]),
		"gzip twice":         gz(gz(plainList)),
		"zstd":               string(encoder.EncodeAll([]byte(plainList), nil)),
		"bzip2":              string(bzipped),
		"zip":                zipped(files{"d/e.txt": plainList, "d/README": "x y z", "__MACOSX/d/._e.txt": "x"}, zip.Deflate),
		"KONECT":             gz(tarred(files{"g/out.g": "% sym\n" + plainList, "g/meta.g": "a: b", "g/ent.g.name": "x\ny"})),
	} {
		trials = append(trials, trial{name: name, files: files{"in": content}, format: "edgelist", edges: plainSet})
	}
	try(t, trials)
}

func TestIDsComeBackUnchanged(t *testing.T) {
	try(t, []trial{
		{name: "self loop only", files: input("5 5\n1 2\n"), vertices: "1 2 5"},
		{name: "sparse", files: input("4000000000 7\n9007199254740993 -3\n7 -9223372036854775808\n"),
			edges: "-9223372036854775808-7 -3-9007199254740993 7-4000000000"},
		{name: "unsigned", files: input("18446744073709551615 0\n"), edges: "0-18446744073709551615"},
		{name: "past 64 bits", files: input("18446744073709551616 99999999999999999999999\n"), edges: "18446744073709551616-99999999999999999999999"},
		{name: "both signs", files: input("18446744073709551615 -1\n"), edges: "-1-18446744073709551615"},
		{name: "leading zeros", files: input("007 7\n08 007\n"), edges: "7-007 007-08"},
		{name: "names", files: input("from,to\nNew York,=1+1\n\"a,b\",New York\n"), edges: "=1+1-New York New York-a,b"},
		{name: "names like a header", files: input("node1 node2\nnode2 node3\n"), edges: "node1-node2 node2-node3"},
		{name: "hexadecimal", files: input("12e45 1e10\n"), edges: "12e45-1e10"},
		{name: "verbatim", files: input("2.6E+18,NA\n1.0,NA\n"), options: Options{TextIDs: true}, edges: "1.0-NA 2.6E+18-NA"},
		{name: "late name", files: input(strings.Repeat("1 2\n", 200_000) + "2 x\n"), edges: "1-2 2-x", warning: `line 200001: the id "x" is text`},
		{name: "look-alikes", files: input("Ann,Bo\nBo,ann\n"), edges: "Ann-Bo Bo-ann", warning: "look alike"},
	})
}

func TestEdgeListDoubts(t *testing.T) {
	star := repeat(30, func(i int) string { return fmt.Sprintf("100 %d\n", 101+i) })
	try(t, []trial{
		{name: "count line", files: input("31 30\n" + star), counts: graphOf(31, 30, 0), warning: `line 1: skipped "31 30", which counts the vertices and edges below it; if it is an edge, give --no-header`},
		{name: "count line skipped", files: input("4 3\n" + plainList), options: Options{SkipLines: 1}, edges: plainSet},
		{name: "count line kept", files: input("31 30\n" + star), options: Options{NoHeader: true}},
		{name: "count line of a small graph", files: input("4 3\n" + plainList), warning: "--skip-lines 1"},
		{name: "one count", files: input("3\n" + plainList), fails: "give --skip-lines 1"},
		{name: "triangle", files: input("1 2\n2 3\n3 1\n"), format: "edgelist", edges: "1-2 1-3 2-3"},
		{name: "unknown header of names", files: input("who,whom\nann,bo\nbo,cy\n"), warning: "if they are a header, give --skip-lines 1"},
		{name: "title", files: input("Friends\n\nsource,target\n1,2\n2,30\n30,4\n"), edges: plainSet, warning: "--no-header"},
		{name: "fewer than promised", files: input("# Nodes: 4 Edges: 9\n" + plainList), warning: "may be truncated"},
		{name: "labels", files: input(repeat(200, func(i int) string { return fmt.Sprintln(i, i%3) })), warning: "--labels"},
		{name: "rounded", files: input("1,2\r\n3,2.6E+18\r\n"), fails: `in: line 2: the id "2.6E+18" has been rounded`},
		{name: "rounded by NumPy", files: input("1.0 2.600000000000000000e+18\n"), fails: "has been rounded"},
		{name: "thousands", files: input("1,2\n\"1,234\",2\n"), fails: `line 2: the id "1,234" has a thousands mark`},
		{name: "bare thousands", files: input("source,target\n1,2\n2,3\n3,4\n1,234,2\n"), fails: "line 5: the row has 3 fields"},
		{name: "versions", files: input("1.0 1.1\n1.1 x\n"), fails: "--text-ids"},
		{name: "missing id", files: input("1,2\n#N/A,3\n"), fails: "line 2: the id \"#N/A\" stands for a missing value"},
		{name: "hashtag", files: input("ann,bo\n#go,bo\n"), fails: "line 2: \"#go,bo\" may be a comment or an edge"},
		{name: "cut line", files: input(plainList + "7"), fails: "line 4: \"7\" does not have the two ids"},
		{name: "open quote", files: input("1,2\n2,3\n3,\"4\n5,6\n"), fails: "line 3: a quote is never closed"},
		{name: "code page", files: input("ann,bo\nbo,z\xe9\n"), fails: "line 2: the id \"z\\xe9\" is not UTF-8"},
		{name: "long id", files: input("1 " + strings.Repeat("x", 5000)), fails: "longer than the limit of 4096"},
		{name: "endless line", files: input(gz(plainList + strings.Repeat("7", 66<<20))), fails: "line 4 is longer than the limit"},
		{name: "adjacency list", files: input("0 1 2 3\n1 2\n2 3 4\n3 4 5 6 7\n4 5\n"), fails: "--format edgelist"},
		{name: "numbered edges", files: input("id,a,b\n1,5,6\n2,6,7\n3,7,8\n"), edges: "5-6 6-7 7-8", warning: "--edge-columns"},
		{name: "chosen columns", files: input("id,a,b\n1,5,6\n2,6,7\n"), options: Options{EdgeColumns: []string{"a", "3"}}, edges: "5-6 6-7"},
		{name: "bipartite", files: input("% bip unweighted\n1 1\n1 2\n"), fails: "bipartite"},
		{name: "only a header", files: input("source,target\n"), fails: "there are no edges"},
		{name: "empty", files: input(""), fails: "the file is empty"},
		{name: "truncated gzip", files: input(gz(plainList)[:20]), fails: "in: the file is truncated"},
		{name: "bad CRC", files: input(flipped(gz(strings.Repeat(plainList, 100_000)), -6)), fails: "CRC"},
		{name: "LFS", files: input("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n"), fails: "git lfs pull"},
		{name: "web page", files: input("<!DOCTYPE html>\n<html lang=en>\n"), fails: "web page"},
		{name: "pickle", files: input("\x80\x02ccollections\ndefaultdict\n"), fails: "pickle"},
		{name: "PyTorch", files: input(zipped(files{"g/data.pkl": "x", "g/version": "3"}, zip.Store)), fails: "PyTorch"},
		{name: "workbook", files: input(zipped(files{"[Content_Types].xml": "x"}, zip.Store)), fails: "save the sheet as CSV"},
		{name: "wrong format", files: input(plainList), options: Options{Format: "parquet"}, fails: "the format is edgelist, not parquet"},
	})
}

func TestShards(t *testing.T) {
	try(t, []trial{
		{name: "mixed codecs", edges: plainSet,
			files: files{"part-0.csv": "a,b\n1,2", "part-1.csv.gz": gz("a,b\n2,30\n30,4\n"), "part-2.csv": "", "part-3.csv": "a,b\n", "_SUCCESS": "", ".part-0.crc": "x"}.under("in")},
		{name: "header in the first only", edges: plainSet, files: files{"xaa": "weight,src,dst\n9,1,2\n", "xab": "9,2,30\n9,30,4\n"}.under("in")},
		{name: "not shards", files: files{"edges.csv": plainList, "labels.csv": "1,0\n"}.under("in"), fails: "different kinds of file"},
		{name: "fault in one", files: files{"a": plainList, "b": "1 2\n3\n4 5\n"}.under("in"), fails: "in/b: line 2"},
	})
}

func TestGraphFormats(t *testing.T) {
	const banner = "%%MatrixMarket matrix coordinate real general\n% a comment\n"
	pairs := raw([]uint32{1, 2, 2, 30, 30, 4})
	try(t, []trial{
		{name: "mtx", files: input(banner + "4 4 3\n1 2 .5\n2 2 1\n3 1 -1e3\n"), format: "mtx", edges: "1-2 1-3", vertices: "1 2 3 4"},
		{name: "mtx, short", files: input(banner + "4 4 3\n1 2 1\n"), fails: "truncated: it ends after 1 entries, and line 3 counts 3"},
		{name: "mtx, from 0", files: input(banner + "4 4 1\n0 2 1\n"), fails: "line 4: the id 0 is out of range"},
		{name: "mtx, oblong", files: input(banner + "4 5 0\n"), fails: "square"},
		{name: "mtx, dense", files: input("%%MatrixMarket matrix array real general\n1 1\n1\n"), fails: "dense"},
		{name: "mtx, impossible", files: input(banner + "99999999999 99999999999 1\n1 2 1\n"), fails: "claims 99999999999 vertices"},
		{name: "mtx, absurd", files: input(banner + "4000000000 4000000000 1\n1 2 1\n"), fails: "claims 4000000000 vertices for only 1 edges"},
		{name: "metis", files: input("% c\n4 2\n2\n1 4\n\n% c\n2\n"), format: "metis", edges: "1-2 2-4", vertices: "1 2 3 4"},
		{name: "metis, weights", files: input("3 2 111 2\n9 8 7 2 5\n9 8 7 1 5 3 6\n9 8 7 2 6\n"), format: "metis", edges: "1-2 2-3"},
		{name: "metis, two a line", files: input("3 3\n2 3\n1 3\n1 2\n"), format: "metis", edges: "1-2 1-3 2-3"},
		{name: "metis, overruled", files: input("3 3\n2 3\n1 3\n1 2\n"), options: Options{Format: "edgelist", NoHeader: true}, format: "edgelist"},
		{name: "metis, short", files: input("9 8\n2\n1 3\n2 4\n3 5\n4 6\n5 7\n"), fails: "truncated"},
		{name: "metis, out of range", files: input("2 1\n2\n3\n"), options: Options{Format: "metis"}, fails: "line 3: the id 3 is out of range"},
		{name: "metis, absurd", files: input("999999999999 3\n2 3\n1 3\n1 2\n"), fails: "claims 999999999999 vertices"},
		{name: "hep", files: input(raw(uint32(4), uint64(2), []uint32{0, 1, 2, 1})), format: "hep", edges: "0-1 1-2", vertices: "0 1 2 3"},
		{name: "hep, short", files: input(raw(uint32(4), uint64(1<<39), []uint32{0, 1})), fails: "truncated"},
		{name: "hep, out of range", files: input(raw(uint32(2), uint64(1), []uint32{0, 2})), fails: "edge 0: the id 2 is out of range"},
		{name: "pairs", files: input(gz(pairs)), format: "binary-u32", edges: plainSet},
		{name: "pairs, cut", files: input(pairs[:22]), fails: "truncated"},
		{name: "pairs of 64 bits", files: input(raw([]uint64{1, 2, 2, 30, 30, 4, 4, 30})), fails: "--format binary-u64"},
		{name: "pairs of 64 bits, named", files: input(raw([]uint64{1, 2, 2, 30, 30, 4})), options: Options{Format: "binary-u64"}, edges: plainSet},
		{name: "noise", files: input(raw([]uint32{0x9e000001, 0x00020304, 0x01020304, 5})), fails: "no known format"},
		{name: "npy (2,E)", files: input(npy("<i8", "2, 3", []int64{1, 2, 30, 2, 30, 4})), format: "npy", edges: plainSet},
		{name: "npy (2,E) Fortran", files: input(npy(">i4", "F2L, 3L", []int32{1, 2, 2, 30, 30, 4})), edges: plainSet},
		{name: "npy (E,2)", files: input(gz(npy("|u1", "3, 2", []uint8{1, 2, 2, 30, 30, 4}))), edges: plainSet},
		{name: "npy (E,2) Fortran floats", files: input(npy("<f8", "F3, 2", []float64{1, 2, 30, 2, 30, 4})), edges: plainSet},
		{name: "npy text", files: input(npy("<U2", "1, 2", []rune{'a', 0, 'é', 'b'})), edges: "a-éb"},
		{name: "npy (2,2)", files: input(npy("<i8", "2, 2", []int64{1, 2, 3, 4})), fails: "--edge-columns"},
		{name: "npy rounded", files: input(npy("<f4", "1, 2", []float32{1, 3e7})), fails: "rounded"},
		{name: "npy, absurd", files: input(npy("<i8", "2, 99999999999999999", []int64{1})), fails: "impossible shape"},
		{name: "npy, short", files: input(npy("<i8", "2, 999999999", []int64{1})), fails: "truncated"},
		{name: "npy, long header", files: input("\x93NUMPY\x02\x00\xff\xff\xff\x7f{"), fails: "the header claims"},
		{name: "npy objects", files: input(npy("|O", "", []byte{0})), fails: "pickle"},
	})
}
