package spill

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/internal/sys/scratch"
)

func newFile(t *testing.T, chunkRecords int) *File {
	t.Helper()
	dir, err := scratch.New(t.TempDir(), "")
	if err != nil {
		t.Fatal(err)
	}
	f, err := Create(dir, chunkRecords)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = f.Close(), dir.Close() })
	return f
}

func TestListsBehaveLikeSlices(t *testing.T) {
	lists := newFile(t, 4).Lists(3)
	want := make([][]uint64, len(lists))
	random := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		i := random.IntN(len(lists))
		list := &lists[i]
		var got []uint64
		collect := func(records []uint64) error {
			got = append(got, records...)
			return nil
		}
		switch step := random.IntN(40); {
		case step == 0:
			if err := list.Drain(t.Context(), collect); err != nil || !slices.Equal(got, want[i]) {
				t.Fatalf("Drain gave %v, %v; want %v", got, err, want[i])
			}
			want[i] = nil
		case step == 1:
			if err := list.Scan(t.Context(), collect); err != nil || !slices.Equal(got, want[i]) {
				t.Fatalf("Scan gave %v, %v; want %v", got, err, want[i])
			}
		case step < 12 && len(want[i]) > 0:
			last := len(want[i]) - 1
			if record, err := list.Pop(); err != nil || record != want[i][last] {
				t.Fatalf("Pop gave %v, %v; want %v", record, err, want[i][last])
			}
			want[i] = want[i][:last]
		default:
			record := random.Uint64()
			list.Add(record)
			want[i] = append(want[i], record)
		}
		if list.Len() != int64(len(want[i])) {
			t.Fatalf("Len is %d, want %d", list.Len(), len(want[i]))
		}
	}
}

func TestMovingRecordsTakesNoMoreDisk(t *testing.T) {
	f := newFile(t, 8)
	lists := f.Lists(3)
	for i := range uint64(8000) {
		lists[0].Add(i)
	}
	before := f.slots
	err := lists[0].Drain(t.Context(), func(records []uint64) error {
		for _, record := range records {
			lists[1+record%2].Add(record)
		}
		return nil
	})
	if err != nil || f.slots != before {
		t.Errorf("the file went from %d to %d chunks; error %v", before, f.slots, err)
	}
}

func TestCountsAndOffsetsPass32Bits(t *testing.T) {
	const chunk, slots = 1 << 14, 1<<18 + 1
	f := newFile(t, chunk)
	if long := (List{file: f, slots: make([]uint32, slots)}); long.Len() != 1<<32+chunk {
		t.Errorf("Len is %d", long.Len())
	}

	f.slots = 1<<32/(chunk*RecordBytes) + 1 // leaves a hole of 4 GiB
	list := &f.Lists(1)[0]
	for i := range uint64(chunk + 1) {
		list.Add(i)
	}
	if info, err := f.file.Stat(); err != nil || info.Size() <= 1<<32 {
		t.Fatalf("the chunk was not stored past 4 GiB: %v, %v", info, err)
	}
	if got, err := list.Queue().Take(3); err != nil || !slices.Equal(got, []uint64{0, 1, 2}) {
		t.Errorf("read back %v, %v", got, err)
	}
}

func TestAFailedWriteIsNeverReadBack(t *testing.T) {
	f := newFile(t, 2)
	_ = f.file.Close()
	list := &f.Lists(1)[0]
	for i := range uint64(5) {
		list.Add(i)
	}
	err := list.Scan(t.Context(), func(records []uint64) error {
		t.Errorf("was given %v", records)
		return nil
	})
	if err == nil || f.Err() == nil {
		t.Errorf("Scan gave %v and Err %v", err, f.Err())
	}
}
