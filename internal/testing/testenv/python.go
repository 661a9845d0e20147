package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// probes holds, for each list of modules, whether Python imports them. PyTorch takes seconds to.
var probes sync.Map

// CondaPython returns a Python that imports the modules: the one that
// CDFGNN_PYTHON names, or else python3. In CI that is the conda-forge
// environment of .ci/run, whose libraries are newer than Debian's.
func CondaPython(tb testing.TB, modules ...string) string {
	tb.Helper()
	python := Program(tb, cmp.Or(os.Getenv("CDFGNN_PYTHON"), "python3"))
	script := "import " + strings.Join(append([]string{"sys"}, modules...), ", ")
	probe, _ := probes.LoadOrStore(python+script, sync.OnceValue(exec.Command(python, "-c", script).Run))
	if probe.(func() error)() != nil {
		Missing(tb, "a Python with "+strings.Join(modules, ", ")+", named by CDFGNN_PYTHON")
	}
	return python
}
