/** A dependency, and how to complain at the place that declares it. */
export interface Edge<Node> {
  readonly to: Node;
  /** Gets the nodes of the circle that this edge closes, with the first one again at the end. */
  onCircle?(circle: readonly Node[]): void;
}

/**
 * The roots and all that they reach, each after its dependencies. Nodes in `done` are left out, and the rest are added
 * to it. It keeps its own stack, since a chain can be as long as the schema.
 */
export function dependencyOrder<Node>(
  roots: Iterable<Node>,
  edgesOf: (node: Node) => readonly Edge<Node>[],
  done: Pick<Set<Node>, 'has'> & { add(node: Node): unknown } = new Set<Node>(),
): Node[] {
  const order: Node[] = [];
  const open = new Set<Node>();
  const stack: { node: Node; edges: Iterator<Edge<Node>, undefined> }[] = [];
  const enter = (node: Node) => {
    open.add(node);
    stack.push({ node, edges: edgesOf(node).values() });
  };
  for (const root of roots) {
    if (!done.has(root)) enter(root);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const edge = top.edges.next().value;
      if (!edge) {
        stack.pop();
        open.delete(top.node);
        done.add(top.node);
        order.push(top.node);
      } else if (open.has(edge.to)) {
        edge.onCircle?.([...[...open].slice([...open].indexOf(edge.to)), edge.to]);
      } else if (!done.has(edge.to)) {
        enter(edge.to);
      }
    }
  }
  return order;
}

/**
 * Makes a test that judges each node once, after its dependencies. So `holds` may ask the test about those, and a long
 * chain takes no stack. One that is not judged yet, as on a circle, counts as false.
 */
export function judgedInOrder<Node extends object>(
  edgesOf: (node: Node) => readonly Edge<Node>[],
  holds: (node: Node) => boolean,
): (root: Node) => boolean {
  const verdicts = new WeakMap<Node, boolean>();
  const visited = new WeakSet<Node>();
  return (root) => {
    for (const node of dependencyOrder([root], edgesOf, visited)) verdicts.set(node, holds(node));
    return verdicts.get(root) === true;
  };
}

/** `a -> b -> a`, with the middle of a long circle left out. */
export function showCircle(circle: readonly { readonly name: string }[]): string {
  const names = circle.map(({ name }) => name);
  return (names.length > 8 ? [...names.slice(0, 4), '...', ...names.slice(-3)] : names).join(' -> ');
}
