// Package collective has the small typed operations that all workers take part in.
package collective

import (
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
