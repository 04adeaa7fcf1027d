package jsonline

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Whatever the fast reader accepts, encoding/json must accept and read alike.
func TestCompactReaderAgreesWithEncodingJSON(t *testing.T) {
	values := []string{`0`, `12`, `012`, `-1`, `1.5`, `1e3`, `1.`, `true`, `tru`, `null`, `""`, `"a,}"`, `"\""`, "\"\t\"", `"é"`,
		`[]`, `[1, 2]`, `[1,]`, `[[1]]`, `["]"]`, `{}`, `{"a":1}`, ` 1`, `1 `, ``}
	accepted := 0
	rapid.Check(t, func(t *rapid.T) {
		var members []string
		for i, value := range rapid.SliceOfN(rapid.SampledFrom(values), 1, 3).Draw(t, "values") {
			members = append(members, fmt.Sprintf(`"key%d":%s`, i, value))
		}
		whole := "{" + strings.Join(members, rapid.SampledFrom([]string{",", ", "}).Draw(t, "comma")) + "}"
		objects := []string{whole}
		for i := range len(whole) {
			objects = append(objects, whole[:i], whole[:i]+whole[i+1:])
		}
		for _, object := range objects {
			fast, ok := scanCompact(nil, object)
			if !ok {
				continue
			}
			accepted++
			slow, err := decodeMembers(nil, object)
			require.NoError(t, err, object)
			require.Equal(t, slow, fast, object)
		}
	})
	assert.Positive(t, accepted)
}

func FuzzCompactReader(f *testing.F) {
	f.Add(`{"payload": "3132", "time":1.5}`)
	f.Add(`{"command":7,"data":[1,2],"ping":true,"to":null}`)
	f.Fuzz(func(t *testing.T, record string) {
		if fast, ok := scanCompact(nil, record); ok {
			slow, err := decodeMembers(nil, record)
			require.NoError(t, err)
			require.Equal(t, slow, fast)
		}
	})
}
