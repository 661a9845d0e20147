//go:build !linux

package publish

import "errors"

func exchangePaths(_, _ string) error { return errors.ErrUnsupported }
