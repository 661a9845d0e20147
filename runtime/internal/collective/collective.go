// Package collective has the small typed operations that all workers take part in.
// It may assume that they all make the same calls in the same order.
package collective

import (
	"encoding/json"
	"errors"
	"slices"
	"unsafe"

	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/transport"
)

// AllGather fills all with every rank's mine. T holds no pointers.
func AllGather[T any](host transport.Host, all, mine []T) error {
	return host.AllGather(paging.Bytes(all), paging.Bytes(mine))
}

// Gathered returns every rank's mine, in rank order.
func Gathered[T any](host transport.Host, mine []T) ([]T, error) {
	all := make([]T, len(mine)*host.Size())
	return all, AllGather(host, all, mine)
}

// Sum replaces each value by its sum over all ranks, which all get the same bits.
func Sum[T int64 | float64](host transport.Host, values []T) error {
	all, err := Gathered(host, values)
	clear(values)
	for i, value := range all {
		values[i%len(values)] += value
	}
	return err
}

// Deal sends each rank its share, and returns what all sent here, end to end.
func Deal[T any](host transport.Host, shares [][]T) ([]T, error) {
	send := make([][]byte, len(shares))
	for rank, share := range shares {
		send[rank] = paging.Bytes(share)
	}
	received, err := host.Swap(send)
	size := 0
	for _, message := range received {
		size += len(message)
	}
	var zero T
	all := make([]T, size/int(unsafe.Sizeof(zero)))
	rest := paging.Bytes(all)
	for _, message := range received {
		rest = rest[copy(rest, message):]
	}
	return all, err
}

// ToRoot returns all ranks' values end to end on rank 0, and none elsewhere.
func ToRoot[T any](host transport.Host, mine []T) ([]T, error) {
	shares := make([][]T, host.Size())
	shares[0] = mine
	return Deal(host, shares)
}

// Joined returns all ranks' values end to end. Unlike for Gathered, their numbers may differ.
func Joined[T any](host transport.Host, mine []T) ([]T, error) {
	return Deal(host, slices.Repeat([][]T{mine}, host.Size()))
}

// FromRoot returns rank 0's values on every rank.
func FromRoot[T any](host transport.Host, values []T) ([]T, error) {
	if host.Size() == 1 {
		return values, nil
	}
	if host.Rank() != 0 {
		values = nil
	}
	return Joined(host, values)
}

// Decide has rank 0 make a value, which may take any time, and gives every rank a copy by way of JSON.
func Decide[T any](host transport.Host, decide func() (T, error)) (value T, err error) {
	var text []byte
	err = host.Patiently(func() error {
		if host.Rank() != 0 {
			return nil
		}
		decided, err := decide()
		if err == nil {
			text, err = json.Marshal(decided)
		}
		return err
	})
	if err == nil {
		text, err = FromRoot(host, text)
	}
	if err == nil {
		err = json.Unmarshal(text, &value)
	}
	return value, err
}

type unanimous struct{ error }

func (u unanimous) Unwrap() error { return u.error }

// Unanimous marks an error that every worker meets at the same point. The job
// then ends in order instead of aborting, and rank 0 alone reports it.
func Unanimous(err error) error { return unanimous{err} }

// IsUnanimous reports whether an error has that mark.
func IsUnanimous(err error) bool { return errors.As(err, new(unanimous)) }
