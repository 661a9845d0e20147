package join

import (
	"testing"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/jobtest"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// Whatever one table is taken for, every vertex gets one row and a class in range.
func FuzzJoin(f *testing.F) {
	f.Add([]byte("id,a,label,split\n2,1,x,train\n0,0.5,y,val\n1,3,x,test\n"), uint8(7))
	f.Add([]byte("0\n1\n-1\n"), uint8(2))
	f.Add([]byte(",0,1\n0,1,0\n1,0,0\n2,1,1\n5,1,1\n"), uint8(1))
	f.Add([]byte("id,y,train,test\n0,1,1,0\n2,0,0,1\n"), uint8(6))
	f.Add([]byte("id,a,b,c\n0,\"[1, 2]\",x,\"$1,200\"\n1,,y,3%\n2,\"[nan 3]\",x,\n"), uint8(32))
	f.Add([]byte("id,label\n0,a;b\n1,a\n2,b\n"), uint8(2))
	f.Add([]byte("id,a,b\n2,1,0\n1,1,1\n0,,1\n"), uint8(2))
	f.Add([]byte("id,y\n2,\"[0.5, 1]\"\n1,\"[2, 1]\"\n"), uint8(194))
	f.Fuzz(func(t *testing.T, content []byte, uses uint8) {
		j, file := jobtest.File(t, content)
		g := graph.New(j)
		defer g.Close()
		var batch graph.Batch
		batch.AddPair(0, 1)
		batch.AddPair(1, 2)
		opened, err := text.Open(j, file, text.Options{MayBeOneColumn: true})
		if err != nil || len(opened.Sample) == 0 || g.Add(&batch) != nil {
			return
		}
		options := Options{FillMissing: uses&8 != 0, Task: []format.Task{"", format.TaskClass, format.TaskMultilabel, format.TaskRegression}[uses>>6]}
		if uses&16 != 0 {
			options.Join = OnRow
		}
		if uses&32 != 0 {
			options.Categorical = []string{Auto}
		}
		if joiner := New(j, g, options); uses&2 == 0 {
			checkFeatures(t, joiner, opened)
		} else {
			checkLabels(t, joiner, opened, uses&1 != 0)
		}
	})
}

func checkLabels(t *testing.T, joiner *Joiner, opened *text.Table, hasFeatures bool) {
	labels, err := joiner.LabelsIn(opened, hasFeatures)
	if err != nil || joiner.Admit(nil, labels) != nil {
		return
	}
	joiner.graph.Number()
	var values int
	targets, err := joiner.ReadLabels(labels, func(batch *format.Targets) error { values += len(batch.Values); return nil })
	if err != nil || targets.Labels == nil {
		return
	}
	if values != len(targets.Labels)*len(targets.Names) {
		t.Fatalf("%d values for %d vertices and the targets %q", values, len(targets.Labels), targets.Names)
	}
	for _, label := range targets.Labels {
		if label < format.NoLabel || targets.Task == format.TaskClass && int(label) >= targets.Classes {
			t.Fatalf("label %d of %d classes", label, targets.Classes)
		}
	}
	if split, _ := joiner.SplitBeside(labels, nil, false); split != nil {
		_ = joiner.ReadSplit(split, &targets.Targets)
	}
	_ = joiner.ReadSplit(&Split{Table: opened, Users: true}, &targets.Targets)
}

func checkFeatures(t *testing.T, joiner *Joiner, opened *text.Table) {
	features, err := Sides{joiner}.FeaturesIn([]table.Table{opened}, nil, nil)
	if err != nil || joiner.Admit(features, nil) != nil {
		return
	}
	joiner.graph.Number()
	rows, err := Sides{joiner}.Rows(features)
	var count, width int
	if err != nil || rows(func(batch *format.Features) error { count, width = count+batch.Len(), batch.Width; return nil }) != nil {
		return
	}
	if names, _ := (Sides{joiner}).FeatureNames(features); int64(count) != joiner.graph.Vertices || names != nil && len(names) != width {
		t.Fatalf("%d rows of %d features, named %q, for %d vertices", count, width, names, joiner.graph.Vertices)
	}
}
