package weights

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// A view of bytes goes in a header's metadata, under its name with this prefix, if it has at most
// headerBytes. PyTorch ignores it there, whereas load_state_dict refuses a tensor that it does not know.
const bytesPrefix, headerBytes = "cdfgnn_base64:", 2 << 20

// BytesView returns a view of something other than weights that goes with them.
func BytesView(name string, content *io.SectionReader) View {
	read := func([]float32, int) error { return fmt.Errorf("tensor %q has bytes, not weights", name) }
	return View{Name: name, Shape: []int{int(content.Size())}, Bytes: content, Read: read}
}

// HeaderBytes bounds the memory of a header with a view of at most so many bytes: they are read, encoded, quoted and copied.
func HeaderBytes(view int64) int64 { return 8 * min(view, headerBytes) }

func (v View) content() io.Reader { return io.NewSectionReader(v.Bytes, 0, v.Bytes.Size()) }

// embed moves the small views of bytes into metadata, and returns the others.
func (v Views) embed(metadata map[string]string) (rest Views, err error) {
	for _, view := range v {
		if view.Bytes == nil || view.Bytes.Size() > headerBytes {
			rest = append(rest, view)
			continue
		}
		content := make([]byte, view.Bytes.Size())
		if _, err := io.ReadFull(view.content(), content); err != nil {
			return nil, err
		}
		metadata[bytesPrefix+view.Name] = base64.StdEncoding.EncodeToString(content)
	}
	return rest, nil
}

// embedded returns the views that embed moved.
func embedded(metadata map[string]any) (views Views, err error) {
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		if name, found := strings.CutPrefix(key, bytesPrefix); found {
			text, _ := metadata[key].(string)
			content, err := base64.StdEncoding.DecodeString(text)
			if err != nil {
				return nil, fmt.Errorf("damaged header: %s: %w", key, err)
			}
			views = append(views, BytesView(name, io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))))
		}
	}
	return views, nil
}
