package backend

// LayerLearner is a backend that chooses how to keep the gradient of a hidden layer's output.
type LayerLearner interface {
	// LearnLayer is Multiply(Delta, Product) and then Gradient(Weight, Bias, Input, Delta),
	// but leaves Delta unspecified. It returns a product that equals delta·Valuesᵀ, until the
	// next call or a write to Delta. The product reads no other operand but Values.
	LearnLayer(op Layer) Product
}

// Layer is the backward pass of a layer whose output was aggregated.
type Layer struct {
	// Product is sparse, and its Finish is a gate by signs.
	Product Product
	// Forward has the transpose of Product's left factor, and no right one.
	Forward      Product
	Input, Delta Matrix
	// Values is the layer's weight. Weight and Bias get the gradients.
	Values, Weight, Bias Matrix
}
