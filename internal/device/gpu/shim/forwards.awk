# Turns each function that cuda.h declares into a FORWARD line for shim.c.
BEGIN { RS = ";" }

{ gsub(/[ \n]+/, " ") }

match($0, /CUresult cu[A-Za-z0-9_]*\(/) {
	name = substr($0, RSTART + 9, RLENGTH - 10)
	parameters = substr($0, RSTART + RLENGTH - 1)
	# A parameter's name is its last word.
	arguments = parameters
	gsub(/[^(,]*[ *]/, "", arguments)
	if (name != "cuInit") print "FORWARD(" name ", " parameters ", " (arguments == "(void)" ? "()" : arguments) ")"
}
