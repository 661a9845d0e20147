package device

import "cdfgnn/internal/device/backend"

// Map is a product whose left factor is a number.
func (d *Device) Map(dst, src backend.Matrix, scale float32, f backend.Epilogue) {
	p := &d.product
	*p = productJob{Device: d}
	p.prepare(d, dst, f)
	if src.Buffer != nil {
		p.form, p.right, p.factor = scaledForm, p.likeDst(d, src), scale
	}
	if d.err == nil {
		p.run()
	}
}
