package rundir

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/format"
)

func TestPredictionsStayText(t *testing.T) {
	for id, want := range map[string]string{
		"42": "42", "-7": "-7", "-1.5e3": "-1.5e3", "paper 7": "paper 7",
		"=1+1": `"'=1+1"`, " @SUM(A1)": `"' @SUM(A1)"`, "-2+3": `"'-2+3"`, "+cmd": `"'+cmd"`, "\tx": "\"'\tx\"",
		`a,"b"`: `"a,""b"""`, "a;=1": `"a;=1"`,
	} {
		layout := Predictions{Task: format.TaskClass, Names: []string{id}}
		if got := string(layout.Append(nil, []byte(id), "", []float32{0, 0.5})); got != want+","+want+",0.500000\n" {
			t.Errorf("%q became %q", id, got)
		}
	}
}

func TestPredictionsKeepTheirDigits(t *testing.T) {
	layout := Predictions{Task: format.TaskRegression}
	if got := string(layout.Append(nil, []byte("a"), "", []float32{-12500000, 0.9999999, 2.5e-30, 0})); got != "a,-12500000,0.9999999,2.5e-30,0\n" {
		t.Errorf("got %q", got)
	}
}

func TestAFolderHasOneWriterAndAFailedStartLeavesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run")
	dir, err := Open(path, false)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path, true); err == nil || !strings.Contains(err.Error(), "another gtrain") {
		t.Errorf("a second writer got %v", err)
	}
	if err := dir.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(path); !os.IsNotExist(err) {
		t.Errorf("the folder is still there: %v", err)
	}
}

func TestLinksAndTypesStayText(t *testing.T) {
	layout := Predictions{Task: format.TaskClass, Names: []string{"yes"}, Typed: true}
	text := layout.Append(layout.Header(), []byte("7"), "=user", []float32{0, 1})
	text = AppendLink(AppendLink(text, []byte("=a"), 2, []byte("b,c"), 0.5), []byte("-7"), 0, []byte("@d"), -3)
	const want = `id,type,prediction,confidence
7,"'=user",yes,1.000000
"'=a",2,"b,c",0.5
-7,"'@d",-3
`
	if string(text) != want {
		t.Errorf("got\n%s", text)
	}
}
