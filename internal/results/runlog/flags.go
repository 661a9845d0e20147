package runlog

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// fields returns the fields of a struct of settings by their flags, which have the names that JSON gives them.
func fields(settings reflect.Value) map[string]reflect.Value {
	byFlag := map[string]reflect.Value{}
	for _, field := range reflect.VisibleFields(settings.Type()) {
		if !field.Anonymous {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			byFlag[strings.ReplaceAll(name, "_", "-")] = settings.FieldByIndex(field.Index)
		}
	}
	return byFlag
}

// FlagValues returns the text of each flag that a struct of settings stands for.
func FlagValues(settings any) map[string]string {
	values := map[string]string{}
	for flag, field := range fields(reflect.ValueOf(settings)) {
		values[flag] = fmt.Sprint(field.Interface())
	}
	return values
}

// Flag returns the arguments that give a flag one of those values.
func Flag(name, value string) []string {
	switch value {
	case "false":
		return nil
	case "true":
		return []string{"--" + name}
	}
	return []string{"--" + name, value}
}

// Set gives some flags the values that FlagValues would return for them.
func (s *Settings) Set(values map[string]string) error {
	byFlag := fields(reflect.ValueOf(s).Elem())
	for flag, text := range values {
		field, found := byFlag[flag]
		if !found {
			return fmt.Errorf("--%s is no setting", flag)
		}
		if _, err := fmt.Sscan(text, field.Addr().Interface()); err != nil {
			return fmt.Errorf("--%s %s: %w", flag, text, err)
		}
	}
	return nil
}

// Differences lists, as flags, the settings in which one differs from other.
func Differences[T any](one, other T) string {
	ours, theirs := FlagValues(one), FlagValues(other)
	var list []string
	for _, flag := range slices.Sorted(maps.Keys(ours)) {
		if ours[flag] != theirs[flag] {
			list = append(list, fmt.Sprintf("--%s %s against %s", flag, ours[flag], theirs[flag]))
		}
	}
	return strings.Join(list, ", ")
}
