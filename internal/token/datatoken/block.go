package datatoken

import (
	"slices"

	"github.com/biscuit-auth/biscuit-go/v2/datalog"
	"github.com/biscuit-auth/biscuit-go/v2/pb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"heavymeta.art/hvym/internal/token/macaroon"
)

const (
	schemaVersion = 3
	// maxAuthoritySize bounds the authority block apart from the file. One
	// longer symbol, the bulk, is left where it lies.
	maxAuthoritySize = 64 << 10
	bulkPlaceholder  = "\x00bulk"
)

// A block is the Datalog of one link.
type block struct {
	facts  []datalog.Predicate
	rules  []datalog.Rule
	checks [][]datalog.Rule // each holds if one of its queries matches
	bulk   []byte
}

// parseBlock reads a block and adds its symbols to the table.
func parseBlock(message []byte, symbols *datalog.SymbolTable) (*block, error) {
	var b block
	var small []byte
	err := eachField(message, func(number protowire.Number, value, whole []byte) error {
		if number == fieldSymbols && len(value) > maxAuthoritySize/2 && b.bulk == nil {
			b.bulk, whole = value, field(fieldSymbols, []byte(bulkPlaceholder))
		}
		if len(small)+len(whole) > maxAuthoritySize {
			return reject(ReasonTooComplex, "the Biscuit's facts are over %d KiB", maxAuthoritySize>>10)
		}
		small = append(small, whole...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var wire, understood pb.Block
	if proto.Unmarshal(small, &wire) != nil || (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(small, &understood) != nil {
		return nil, errDamaged()
	}
	r := blockReader{symbols: symbols}
	// A field of a later version, such as "check all" or a scope, changes the meaning at any depth.
	if wire.GetVersion() != schemaVersion || proto.Size(&wire) != proto.Size(&understood) {
		r.unsupported()
	}
	for _, symbol := range wire.GetSymbols() {
		if symbols.Sym(symbol) != nil { // strings are compared by their place in the table
			return nil, errDamaged()
		}
		*symbols = append(*symbols, symbol)
	}
	for _, fact := range wire.GetFactsV2() {
		predicate := r.fact(fact.GetPredicate())
		if slices.ContainsFunc(predicate.Terms, isVariable) {
			return nil, errDamaged()
		}
		b.facts = append(b.facts, predicate)
	}
	b.rules = convert(wire.GetRulesV2(), r.rule)
	if r.err == nil && slices.ContainsFunc(b.rules, hasUnboundHead) {
		return nil, reject(macaroon.ReasonMalformed, "a rule in the Biscuit yields a variable that its body does not bind")
	}
	for _, check := range wire.GetChecksV2() {
		b.checks = append(b.checks, convert(check.GetQueries(), r.rule))
	}
	return &b, r.err
}

func isVariable(t datalog.Term) bool { return t.Type() == datalog.TermTypeVariable }

func hasUnboundHead(rule datalog.Rule) bool {
	return slices.ContainsFunc(rule.Head.Terms, func(term datalog.Term) bool {
		return isVariable(term) && !slices.ContainsFunc(rule.Body, func(p datalog.Predicate) bool {
			return slices.ContainsFunc(p.Terms, term.Equal)
		})
	})
}

// isPlainSet reports whether biscuit-go's operators are right for a set. They
// panic on a member that is a slice, and take [1, 1] for equal to [1, 2].
func isPlainSet(set datalog.Set) bool {
	seen := make(map[datalog.Term]bool, len(set))
	for _, member := range set {
		kind := member.Type()
		if isVariable(member) || kind == datalog.TermTypeBytes || kind == datalog.TermTypeSet || kind != set[0].Type() || seen[member] {
			return false
		}
		seen[member] = true
	}
	return true
}

func convert[From, To any](list []From, one func(From) To) []To {
	out := make([]To, len(list))
	for i, item := range list {
		out[i] = one(item)
	}
	return out
}

// A blockReader turns wire messages into Datalog, and remembers a failure.
type blockReader struct {
	symbols *datalog.SymbolTable
	err     error
	inFile  bool // reading file_data's value, the only place for the bulk
}

func (r *blockReader) unsupported() {
	r.err = reject(ReasonUnsupported, "the Biscuit uses Datalog beyond version 3.0, which hvym cannot enforce")
}

func (r *blockReader) symbol(index uint64) datalog.String {
	own := index - uint64(datalog.OFFSET) //nolint:gosec // a small constant
	if index >= uint64(len(datalog.DEFAULT_SYMBOLS)) && own >= uint64(len(*r.symbols)) {
		r.err = errDamaged()
		return 0
	}
	if !r.inFile && r.symbols.Str(datalog.String(index)) == bulkPlaceholder {
		r.err = reject(ReasonTooComplex, "the Biscuit has a string over %d KiB that is not its file", maxAuthoritySize/2>>10)
	}
	return datalog.String(index)
}

func (r *blockReader) fact(p *pb.PredicateV2) datalog.Predicate {
	r.inFile = r.symbols.Str(r.symbol(p.GetName())) == factData && len(p.GetTerms()) == 1 && p.GetTerms()[0].GetSet() == nil
	defer func() { r.inFile = false }()
	return r.predicate(p)
}

func (r *blockReader) predicate(p *pb.PredicateV2) datalog.Predicate {
	return datalog.Predicate{Name: r.symbol(p.GetName()), Terms: convert(p.GetTerms(), r.term)}
}

func (r *blockReader) rule(rule *pb.RuleV2) datalog.Rule {
	return datalog.Rule{
		Head: r.predicate(rule.GetHead()),
		Body: convert(rule.GetBody(), r.predicate),
		Expressions: convert(rule.GetExpressions(), func(e *pb.ExpressionV2) datalog.Expression {
			return convert(e.GetOps(), r.op)
		}),
	}
}

func (r *blockReader) term(t *pb.TermV2) datalog.Term {
	switch t.GetContent().(type) {
	case *pb.TermV2_Variable:
		return datalog.Variable(t.GetVariable())
	case *pb.TermV2_Integer:
		return datalog.Integer(t.GetInteger())
	case *pb.TermV2_String_:
		return r.symbol(t.GetString_())
	case *pb.TermV2_Date:
		return datalog.Date(t.GetDate())
	case *pb.TermV2_Bytes:
		return datalog.Bytes(t.GetBytes())
	case *pb.TermV2_Bool:
		return datalog.Bool(t.GetBool())
	case *pb.TermV2_Set:
		if set := datalog.Set(convert(t.GetSet().GetSet(), r.term)); isPlainSet(set) {
			return set
		}
		r.err = reject(ReasonUnsupported, "the Biscuit has a set with repeated, mixed or binary members, which hvym cannot compare")
		return datalog.Bool(false)
	}
	r.unsupported()
	return datalog.Bool(false)
}

// The operators, in the order of their numbers on the wire.
var (
	unaryOps  = []datalog.UnaryOpFunc{datalog.Negate{}, datalog.Parens{}, datalog.Length{}}
	binaryOps = []datalog.BinaryOpFunc{
		datalog.LessThan{}, datalog.GreaterThan{}, datalog.LessOrEqual{}, datalog.GreaterOrEqual{}, datalog.Equal{},
		datalog.Contains{}, datalog.Prefix{}, datalog.Suffix{}, datalog.Regex{},
		datalog.Add{}, datalog.Sub{}, datalog.Mul{}, datalog.Div{},
		datalog.And{}, datalog.Or{}, datalog.Intersection{}, datalog.Union{},
	}
)

func (r *blockReader) op(op *pb.Op) datalog.Op {
	unary, binary := int(op.GetUnary().GetKind()), int(op.GetBinary().GetKind())
	switch {
	case op.GetValue() != nil:
		return datalog.Value{ID: r.term(op.GetValue())}
	case op.GetUnary() != nil && unary >= 0 && unary < len(unaryOps):
		return datalog.UnaryOp{UnaryOpFunc: unaryOps[unary]}
	case op.GetBinary() != nil && binary >= 0 && binary < len(binaryOps):
		return datalog.BinaryOp{BinaryOpFunc: binaryOps[binary]}
	}
	r.unsupported()
	return nil
}
