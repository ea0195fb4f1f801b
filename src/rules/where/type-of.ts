import { type Type, typeOfValue } from './signature.js';
import { type Expr, type ExprOf, onceForEach } from './tree.js';

const common = (types: readonly Type[]): Type => (new Set(types).size === 1 ? (types[0] as Type) : 'any');

/** The type of an expression's value, whenever it has one. */
export const typeOf: (expr: Expr) => Type = onceForEach((expr): Type => {
  switch (expr.kind) {
    case 'literal':
      return expr.type ?? typeOfValue(expr.value);
    case 'field':
    case 'fieldAt':
    case 'name':
    case 'item':
    case 'member':
    case 'index':
    case 'values':
      return 'any';
    case 'group':
    case 'opening':
      return 'text';
    case 'aggregate':
      return 'number';
    case 'list':
      return 'list';
    case 'map':
    case 'lookup':
      return 'map';
    case 'choice':
      return common(expr.operands.slice(1).map(typeOf));
    case 'call':
      return common(expr.signatures.map(({ gives }) => gives));
    case 'macro':
      return expr.name === 'map' || expr.name === 'filter' ? 'list' : 'boolean';
    case 'and':
    case 'or':
    case 'not':
    case 'has':
    case 'compare':
    case 'in':
    case 'matches':
    case 'finds':
    case 'inCidr':
    case 'inList':
      return 'boolean';
  }
});

/** Whether a call or a macro is a test, which is false where any other would be missing. `bool` only converts. */
export const givesFalse = (expr: ExprOf<'call' | 'macro'>): boolean =>
  typeOf(expr) === 'boolean' && expr.name !== 'bool';
