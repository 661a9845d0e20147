package shard

import (
	"fmt"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/transport"
)

// Combine joins the values that a vertex has in all parts, and gives each replica the result. T holds no pointers. It is collective.
func Combine[T any](values []T, mirrors, masters format.Links, host transport.Host, join func(own, theirs T) T) error {
	if err := pass(values, mirrors, masters, host, join); err != nil {
		return err
	}
	return pass(values, masters, mirrors, host, func(_, theirs T) T { return theirs })
}

// pass sends the value of each row in from to the other end of its link, and joins those that arrive along to.
func pass[T any](values []T, from, to format.Links, host transport.Host, join func(own, theirs T) T) error {
	shares := make([][]T, host.Size())
	for i, row := range from.Local {
		shares[from.Peer[i]] = append(shares[from.Peer[i]], values[row])
	}
	received, err := collective.Deal(host, shares)
	if err != nil {
		return err
	} else if len(received) != len(to.Local) {
		return fmt.Errorf("part %d and others disagree on the vertices they share: run gpart verify", host.Rank())
	}
	for i, row := range to.Local {
		values[row] = join(values[row], received[i])
	}
	return nil
}
