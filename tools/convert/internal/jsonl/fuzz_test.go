package jsonl

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"cdfgnn/tools/convert/internal/jobtest"
)

// Any input gives a table or an error that names the file, and the strings of
// an object are those that encoding/json finds.
func FuzzObjects(f *testing.F) {
	for _, seed := range []string{
		`{"a": "x\"\u00e9", "b": [1, -2.5e3, NaN], "c": {"d": null}}`, "{\"a\":1}\r\n\n{\"a\":\"\",\"b\":true}\n",
		"[\n {\"a\": [[\"]\"], {}]},\n {\"a\":\n 2}\n]", `{"a":1,}`, `[{"a":1}`, `{"":{"":"x"}}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		_, file := jobtest.File(t, content)
		Recognise(file)
		opened, err := Open(file, true)
		if err != nil && !strings.HasPrefix(err.Error(), "input") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		var want map[string]any
		if json.Unmarshal(content, &want) != nil || !utf8.Valid(content) || bytes.Count(content, []byte("["))+bytes.Count(content, []byte("{")) > maxDepth {
			return
		}
		if err != nil {
			if want != nil && strings.Contains(err.Error(), "the JSON is") {
				t.Fatalf("sound JSON is refused: %v", err)
			}
			return
		}
		for key, value := range want {
			if word, ok := value.(string); ok && opened.Sample[0][opened.columns[key]] != word {
				t.Errorf("%q is %q, want %q", key, opened.Sample[0][opened.columns[key]], word)
			}
		}
	})
}
