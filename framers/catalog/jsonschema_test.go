package catalog

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

func compiledSchema(t *testing.T) *jsonschema.Schema {
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(JSONSchema()))
	require.NoError(t, err)
	compiler := jsonschema.NewCompiler()
	require.NoError(t, compiler.AddResource("description.json", document))
	schema, err := compiler.Compile("description.json")
	require.NoError(t, err)
	return schema
}

// validate checks a file as an editor does: with the types that YAML gives its values.
func validate(schema *jsonschema.Schema, text string) error {
	// An editor's parser takes ?? inside braces for text. This one needs it replaced.
	var document any
	if err := yaml.Unmarshal([]byte(strings.ReplaceAll(text, "?", "F")), &document); err != nil {
		return err
	}
	asJSON, err := json.Marshal(document)
	if err != nil {
		return err
	}
	if document, err = jsonschema.UnmarshalJSON(bytes.NewReader(asJSON)); err != nil {
		return err
	}
	return schema.Validate(document)
}

func TestTheSchemaTakesWhatTheLoaderTakes(t *testing.T) {
	files := slices.Collect(maps.Values(Shipped()))
	names, err := filepath.Glob("testdata/version1/*.yaml")
	require.NoError(t, err)
	require.NotEmpty(t, names)
	for _, name := range names {
		text, err := os.ReadFile(name)
		require.NoError(t, err)
		files = append(files, string(text))
	}
	for _, sync := range strings.Fields(`24 00 010203 1e10 0x10 0b01 12:30 [10,02] "AA55" '\xAA'`) {
		files = append(files, "layouts: [{size: 9, sync: "+sync+"}]\nmessages:")
	}
	schema := compiledSchema(t)
	for _, text := range files {
		_, err := ParseDescription([]byte(text))
		require.NoError(t, err, text)
		assert.NoError(t, validate(schema, text), text)
	}
}

// A schema sees each key by itself, and its value only as YAML has read it. It must
// refuse every mistake but those that these words mark.
func TestTheSchemaRefusesTheLoadersMistakes(t *testing.T) {
	onlyForTheLoader := []string{
		// Names that the catalogue or the rest of the file must know.
		"unknown protocol", "check is wrong", "does not apply to", "is not a key of", "no layout is called", "fits no layout's header", "as an earlier one's is",
		// Keys that must go together.
		"at the top is only", "cannot go with layouts", "is only for", "fields of text or bytes cover", "the field before runs to the end",
		"default is wrong", "outside the range", "the type has the bits", "use a number of up to",
		// How a value was typed.
		"could be hex or decimal", "do not lie side by side", "reflected: true", "which YAML reads as a tag", "the name is empty", "must be printable",
		"a second YAML document", `if you mean this text, write 2`, `delimiter is ""`, `trailer is "`, `mark is ":"`,
	}
	schema, refused := compiledSchema(t), 0
	for text, want := range mistakes() {
		if validate(schema, text) != nil {
			refused++
			continue
		}
		_, err := ParseDescription([]byte(text))
		excused := slices.ContainsFunc(onlyForTheLoader, func(words string) bool { return strings.Contains(err.Error(), words) })
		assert.True(t, excused, "the schema takes this file, for which the loader says %q:\n%s", want, text)
	}
	t.Logf("the schema refuses %d of %d", refused, len(mistakes()))
	assert.Greater(t, refused, len(mistakes())/2)
}

// The loader lists a mapping's keys when it meets one that it does not know.
func TestTheSchemaHasTheLoadersKeys(t *testing.T) {
	type mapping struct{ Properties map[string]json.RawMessage }
	var schema struct {
		mapping
		Definitions map[string]mapping
	}
	require.NoError(t, json.Unmarshal([]byte(JSONSchema()), &schema))
	schema.Definitions["file"] = schema.mapping
	files := map[string]string{
		"file":    "odd: 1",
		"layout":  "layouts: [{odd: 1}]",
		"length":  "layouts: [{length: {odd: 1}}]",
		"check":   "layouts: [{check: {odd: 1}}]",
		"crc":     "layouts: [{check: {algorithm: {odd: 1}}}]",
		"message": "messages: [{odd: 1}]",
		"field":   "messages: [{fields: [{odd: 1}]}]",
	}
	for name, definition := range schema.Definitions {
		if definition.Properties == nil {
			continue
		}
		_, err := ParseDescription([]byte(files[name]))
		require.Error(t, err, name)
		_, keys, _ := strings.Cut(err.Error(), "odd is not a known key; use ")
		assert.ElementsMatch(t, strings.Split(keys, ", "), slices.Collect(maps.Keys(definition.Properties)), name)
	}
}
