/* The kernels that know no form. A field has `stride` values of one component, then the next. */

KERNEL clear(GLOBAL double *field, int stride, int size) {
  if (THREAD < (wide)stride * size) field[THREAD] = 0;
}

/* A thread adds up one component of what the cells have left for one node, so none can race. */
KERNEL collect(GLOBAL double *field, int stride, int size, GLOBAL const double *scratch,
               int column, int count, int touched, GLOBAL const int *nodes,
               GLOBAL const int *starts, GLOBAL const int *entries) {
  const wide c = THREAD / touched, n = THREAD % touched;
  if (c >= size) return;
  GLOBAL const double *left = scratch + (column + c) * count;
  double total = 0;
  for (int k = starts[n]; k < starts[n + 1]; k++) total += left[entries[k]];
  field[c * stride + nodes[n]] += total;
}

/* Each group reduces one row of the other kernel's partial results. */
KERNEL finish_reduction(GLOBAL double *results, GLOBAL const double *partial, int length,
                        GLOBAL const int *least) {
  SHARED double lanes[GROUP];
  const int minimum = least[TEAM];
  double x = minimum ? ENDLESS : 0;
  for (int k = LANE; k < length; k += GROUP) {
    const double y = partial[(wide)TEAM * length + k];
    x = minimum ? LESSER(x, y) : x + y;
  }
  lanes[LANE] = x;
  BARRIER;
  if (LANE == 0) {
    for (int k = 1; k < GROUP; k++) x = minimum ? LESSER(x, lanes[k]) : x + lanes[k];
    results[TEAM] = x;
  }
}

/* Between a field and a table with a row for each of `nodes`. */
KERNEL read_rows(GLOBAL const double *field, int stride, int size, GLOBAL double *rows, int count,
                 GLOBAL const int *nodes) {
  if (THREAD < (wide)count * size)
    rows[THREAD] = field[THREAD % size * stride + nodes[THREAD / size]];
}

KERNEL write_rows(GLOBAL double *field, int stride, int size, GLOBAL const double *rows, int count,
                  GLOBAL const int *nodes) {
  if (THREAD < (wide)count * size)
    field[THREAD % size * stride + nodes[THREAD / size]] = rows[THREAD];
}
