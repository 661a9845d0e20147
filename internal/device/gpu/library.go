//go:build cuda

package gpu

import (
	"fmt"

	"github.com/ebitengine/purego"
)

// Bind loads a shared library, and sets each function variable, given by its
// address, to the symbol of that name.
func Bind(file string, functions map[string]any) error {
	library, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return err
	}
	for name, function := range functions {
		symbol, err := purego.Dlsym(library, name)
		if err != nil {
			return fmt.Errorf("%s is too old to have %s", file, name)
		}
		purego.RegisterFunc(function, symbol)
	}
	return nil
}
