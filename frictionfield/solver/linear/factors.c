/* A multifrontal block LU factorisation on a fixed tree, for factors.py.
 *
 * A front is a dense matrix on the free unknowns of its nodes: first its pivots, then its border. It gathers its
 * entries of the sparse matrix and the updates of its children, eliminates its pivots a panel at a time, and leaves
 * an update on its border. Dense matrices are stored by rows. Each panel of width w, with r unknowns after it, is
 *
 *     [A B]   [A 0      ] [I U]
 *     [C D] = [C D - C U] [0 I],   stored as A^-1 (w x w), U = A^-1 B (w x r) and C^T (w x r).
 *
 * A symmetric matrix needs no C, and only its upper triangle is kept up to date.
 */
#include <petscmat.h>
#include <stdlib.h>
#include <string.h>

typedef void Gemm(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *,
                  int *);

typedef struct {
  int size, pivots, *unknowns;
  int changed; /* since the last factorisation, here or in a descendant */
  int due;
  double *factors;
  double *dense; /* kept while the update in its last rows and columns may be needed */
} Front;

/* `_Tree` in factors.py has the same members, in the same order. */
typedef struct {
  int count, nodes, block, symmetric;
  const int *starts, *members, *pivots, *parent; /* of the fronts, children first */
  const int *child_starts, *children;
  const int *rows, *columns, *mirror; /* the blocks of the matrix, and where each one's transpose is */
  const int *home;                    /* the front that eliminates each node */
  int *slot;                          /* each unknown's place in the front at hand */
  int *places;
  double *work;
  double *last; /* the entries that the factors were made from */
  char *was_free;
  Gemm *gemm;
  Front *fronts;
} Tree;

enum { DONE, BAD_PIVOT, NO_MEMORY, UNREADABLE };
enum { NARROWEST = 16, WIDEST = 128, STRIP = 96, LARGE = 400 };

static int least(int a, int b) { return a < b ? a : b; }

/* A wide panel makes fewer passes over a large front, but more of its work is outside BLAS. */
static int panel(const Front *front) { return least(WIDEST, NARROWEST * (1 + front->size / LARGE)); }

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

/* c -= a^T b, where a has k rows of m entries and b has k rows of n. Each comes with the distance between its rows. */
typedef struct {
  int m, n, k;
  double *a, *b, *c;
  int a_row, b_row, c_row;
} Product;

/* With its sizes known where it is called, a tile of c stays in the processor's registers. */
static inline __attribute__((always_inline)) void tile(Product p, int i, int j, int rows, int fours) {
  Four sums[6][2] = {0};
  for (int l = 0; l < p.k; l++)
    for (int row = 0; row < rows; row++)
      for (int f = 0; f < fours; f++)
        sums[row][f] += p.a[l * p.a_row + i + row] * ((Four *)(p.b + l * p.b_row + j))[f];
  for (int row = 0; row < rows; row++)
    for (int f = 0; f < fours; f++) ((Four *)(p.c + (i + row) * p.c_row + j))[f] -= sums[row][f];
}

static inline __attribute__((always_inline)) void tiles(Product p, int i, int j, int rows) {
  for (; j + 8 <= p.n; j += 8) tile(p, i, j, rows, 2);
  if (j + 4 <= p.n) tile(p, i, j, rows, 1), j += 4;
  for (; j < p.n; j++) {
    double sums[6] = {0};
    for (int l = 0; l < p.k; l++)
      for (int row = 0; row < rows; row++) sums[row] += p.a[l * p.a_row + i + row] * p.b[l * p.b_row + j];
    for (int row = 0; row < rows; row++) p.c[(i + row) * p.c_row + j] -= sums[row];
  }
}

/* If only the `upper` triangle is wanted, most of the rest is skipped. BLAS repacks its operands, and is
 * the slower on the thin panels of a small front. */
static void subtract_product(const Tree *t, Product p, int upper) {
  if (p.k <= NARROWEST && p.c_row < LARGE) {
    int i = 0;
    for (; i + 6 <= p.m; i += 6) tiles(p, i, upper * i, 6);
    for (; i + 3 <= p.m; i += 3) tiles(p, i, upper * i, 3);
    for (; i < p.m; i++) tiles(p, i, upper * i, 1);
    return;
  }
  const int strip = upper ? STRIP * p.k / NARROWEST + 1 : p.m;
  double minus = -1, one = 1;
  for (int i = 0; i < p.m && p.n; i += strip) {
    int m = least(strip, p.m - i), n = p.n - i;
    t->gemm("N", "T", &n, &m, &p.k, &minus, p.b + i, &p.b_row, p.a + i, &p.a_row, &one, p.c + (size_t)i * p.c_row + i,
            &p.c_row);
  }
}

/* Gauss-Jordan elimination in place. Without pivoting, the units of the unknowns do not matter. */
static int invert(int n, double *a, int definite) {
  for (int p = 0; p < n; p++) {
    double row[WIDEST], pivot = a[p * n + p];
    if (pivot == 0 || (definite && pivot < 0)) return BAD_PIVOT;
    for (int j = 0; j < n; j++) row[j] = a[p * n + j] / pivot;
    row[p] = 1 / pivot;
    for (int i = 0; i < n; i++) {
      double share = a[i * n + p];
      for (int j = 0; j < n; j++) a[i * n + j] = (j == p ? 0 : a[i * n + j]) - share * row[j];
    }
    memcpy(a + p * n, row, n * sizeof(double));
  }
  return DONE;
}

static void find_changes(Tree *t, const double *values, const char *is_free) {
  const int b = t->block;
  for (int f = 0; f < t->count; f++) t->fronts[f].changed = !t->fronts[f].unknowns;
  for (int p = 0; p < t->nodes; p++)
    for (int e = t->rows[p]; e < t->rows[p + 1]; e++) {
      const int q = t->columns[e];
      const size_t at = (size_t)e * b * b;
      Front *front = t->fronts + least(t->home[p], t->home[q]);
      if (front->changed) continue;
      int differs = 0;
      for (int j = 0; j < b; j++) {
        differs |= (is_free[p * b + j] != t->was_free[p * b + j]) | (is_free[q * b + j] != t->was_free[q * b + j]);
        if (is_free[q * b + j])
          for (int i = 0; i < b; i++) differs |= is_free[p * b + i] && values[at + j * b + i] != t->last[at + j * b + i];
      }
      front->changed = differs;
    }
  memcpy(t->last, values, (size_t)t->rows[t->nodes] * b * b * sizeof(double));
  memcpy(t->was_free, is_free, (size_t)t->nodes * b);
  for (int f = 0; f < t->count; f++)
    if (t->parent[f] >= 0) t->fronts[t->parent[f]].changed |= t->fronts[f].changed;
  for (int f = t->count - 1; f >= 0; f--) {
    Front *front = t->fronts + f;
    front->due = front->changed || (t->parent[f] >= 0 && t->fronts[t->parent[f]].due && !front->dense);
  }
}

static int list_unknowns(Tree *t, int f, const char *is_free) {
  Front *front = t->fronts + f;
  const int b = t->block, count = t->starts[f + 1] - t->starts[f];
  if (!front->unknowns && !(front->unknowns = malloc((count * b + 1) * sizeof(int)))) return NO_MEMORY;
  front->size = 0;
  for (int k = 0; k < count; k++) {
    const int first = t->members[t->starts[f] + k] * b;
    for (int unknown = first; unknown < first + b; unknown++) {
      t->slot[unknown] = is_free[unknown] ? front->size : -1;
      if (is_free[unknown]) front->unknowns[front->size++] = unknown;
    }
    if (k < t->pivots[f]) front->pivots = front->size;
  }
  return DONE;
}

/* PETSc stores a block by columns. */
static void place_block(const Tree *t, Front *front, int p, int q, const double *values) {
  const int b = t->block, *rows = t->slot + p * b, *columns = t->slot + q * b;
  for (int i = 0; i < b; i++)
    if (rows[i] >= 0)
      for (int j = 0; j < b; j++)
        if (columns[j] >= 0) front->dense[(size_t)rows[i] * front->size + columns[j]] = values[j * b + i];
}

/* The unknowns of a child's border come in long runs in its parent, and a run is added as a vector. */
static void add_update(const Tree *t, Front *front, const Front *child) {
  const int count = child->size - child->pivots, *unknowns = child->unknowns + child->pivots;
  int runs = 0, *edges = t->places;
  for (int j = 0; j < count; j++)
    if (!j || t->slot[unknowns[j]] != t->slot[unknowns[j - 1]] + 1) edges[runs++] = j;
  edges[runs] = count;
  for (int i = 0, first = 0; i < count; i++) {
    const double *restrict from = child->dense + (size_t)(child->pivots + i) * child->size + child->pivots;
    double *row = front->dense + (size_t)t->slot[unknowns[i]] * front->size;
    if (t->symmetric && i == edges[first + 1]) first++;
    for (int run = first; run < runs; run++) {
      const int start = t->symmetric && run == first ? i : edges[run], end = edges[run + 1];
      double *restrict to = row + t->slot[unknowns[start]];
      for (int j = 0; j < end - start; j++) to[j] += from[start + j];
    }
  }
}

static int gather(Tree *t, int f, const double *values) {
  Front *front = t->fronts + f;
  const size_t area = t->block * t->block;
  free(front->dense);
  if (!(front->dense = calloc((size_t)front->size * front->size + 1, sizeof(double)))) return NO_MEMORY;
  for (int k = 0; k < t->pivots[f]; k++) {
    const int p = t->members[t->starts[f] + k];
    for (int e = t->rows[p]; e < t->rows[p + 1]; e++) {
      const int q = t->columns[e];
      if (t->home[q] >= f) place_block(t, front, p, q, values + e * area);
      if (t->home[q] > f && !t->symmetric) place_block(t, front, q, p, values + t->mirror[e] * area);
    }
  }
  for (int c = t->child_starts[f]; c < t->child_starts[f + 1]; c++) {
    Front *child = t->fronts + t->children[c];
    add_update(t, front, child);
    /* Only the update of an unchanged part under a changing one is likely to serve again. */
    if (child->changed || !front->changed) {
      free(child->dense);
      child->dense = NULL;
    }
  }
  return DONE;
}

static size_t panel_size(const Tree *t, int width, int rest) {
  return (size_t)width * (width + (t->symmetric ? 1 : 2) * rest);
}

static size_t factors_size(const Tree *t, const Front *front) {
  size_t size = 0;
  for (int s = 0; s < front->pivots; s += panel(front)) {
    const int w = least(panel(front), front->pivots - s);
    size += panel_size(t, w, front->size - s - w);
  }
  return size;
}

static int eliminate(const Tree *t, Front *front) {
  const int m = front->size;
  double *inverse = realloc(front->factors, (factors_size(t, front) + 1) * sizeof(double));
  if (!inverse) return NO_MEMORY;
  front->factors = inverse;
  for (int s = 0; s < front->pivots; s += panel(front)) {
    const int w = least(panel(front), front->pivots - s), r = m - s - w;
    double *a = front->dense + (size_t)s * m + s, *b = a + w, *c = a + (size_t)w * m, *d = c + w, *u = inverse + w * w;
    for (int i = 0; i < w; i++)
      for (int j = 0; j < w; j++) inverse[i * w + j] = t->symmetric && j < i ? a[j * m + i] : a[i * m + j];
    if (invert(w, inverse, t->symmetric)) return BAD_PIVOT;
    double opposite[WIDEST * WIDEST], *c_by_columns = t->symmetric ? b : u + (size_t)w * r;
    for (int i = 0; i < w; i++)
      for (int j = 0; j < w; j++) opposite[j * w + i] = -inverse[i * w + j];
    memset(u, 0, (size_t)w * r * sizeof(double));
    subtract_product(t, (Product){w, r, w, opposite, b, u, w, m, r}, 0);
    for (int i = 0; i < r && !t->symmetric; i++)
      for (int j = 0; j < w; j++) c_by_columns[(size_t)j * r + i] = c[(size_t)i * m + j];
    subtract_product(t, (Product){r, r, w, c_by_columns, u, d, t->symmetric ? m : r, r, m}, t->symmetric);
    inverse += panel_size(t, w, r);
  }
  return DONE;
}

/* After anything but DONE, the tree can only be released. */
int factor(Tree *t, Mat matrix, const char *is_free) {
  double *values;
  if (!t->fronts && !(t->fronts = calloc(t->count, sizeof(Front)))) return NO_MEMORY;
  if ((t->block > 1 ? MatSeqBAIJGetArray : MatSeqAIJGetArray)(matrix, &values)) return UNREADABLE;
  find_changes(t, values, is_free);
  int status = DONE;
  for (int f = 0; f < t->count && !status; f++)
    if (t->fronts[f].due && !(status = list_unknowns(t, f, is_free)) && !(status = gather(t, f, values)))
      status = eliminate(t, t->fronts + f);
  return (t->block > 1 ? MatSeqBAIJRestoreArray : MatSeqAIJRestoreArray)(matrix, &values) ? UNREADABLE : status;
}

static double dot(int n, const double *a, const double *b) {
  double sum = 0;
  for (int j = 0; j < n; j++) sum += a[j] * b[j];
  return sum;
}

static void subtract(int n, double share, const double *restrict from, double *restrict to) {
  for (int j = 0; j < n; j++) to[j] -= share * from[j];
}

static void divide(int n, const double *inverse, double *y, int transpose) {
  double found[WIDEST];
  memset(found, 0, n * sizeof(double));
  for (int i = 0; i < n; i++)
    if (transpose) subtract(n, -y[i], inverse + i * n, found);
    else found[i] = dot(n, inverse + i * n, y);
  memcpy(y, found, n * sizeof(double));
}

/* What is left of the last front, if it has no pivots. */
const double *remainder_of(const Tree *t) { return t->fronts[t->count - 1].dense; }

/* This and then `backwards` replace the free entries of x by the solution for them. */
void forwards(const Tree *t, double *x, int transpose) {
  double *y = t->work;
  for (int f = 0; f < t->count; f++) {
    const Front *front = t->fronts + f;
    const double *inverse = front->factors;
    for (int i = 0; i < front->size; i++) y[i] = x[front->unknowns[i]];
    for (int s = 0; s < front->pivots; s += panel(front)) {
      const int w = least(panel(front), front->pivots - s), r = front->size - s - w;
      const int by_c = !t->symmetric && !transpose;
      const double *rows = inverse + w * w + (by_c ? (size_t)w * r : 0);
      if (by_c) divide(w, inverse, y + s, 0);
      for (int i = 0; i < w; i++) subtract(r, y[s + i], rows + (size_t)i * r, y + s + w);
      if (t->symmetric) divide(w, inverse, y + s, 0);
      inverse += panel_size(t, w, r);
    }
    for (int i = 0; i < front->size; i++) x[front->unknowns[i]] = y[i];
  }
}

void backwards(const Tree *t, double *x, int transpose) {
  double *y = t->work;
  for (int f = t->count - 1; f >= 0; f--) {
    const Front *front = t->fronts + f;
    const double *inverse = front->factors + factors_size(t, front);
    for (int i = 0; i < front->size; i++) y[i] = x[front->unknowns[i]];
    for (int k = (front->pivots + panel(front) - 1) / panel(front) - 1; k >= 0; k--) {
      const int s = k * panel(front), w = least(panel(front), front->pivots - s), r = front->size - s - w;
      inverse -= panel_size(t, w, r);
      const int by_c = !t->symmetric && transpose;
      const double *rows = inverse + w * w + (by_c ? (size_t)w * r : 0);
      for (int i = 0; i < w; i++) y[s + i] -= dot(r, rows + (size_t)i * r, y + s + w);
      if (by_c) divide(w, inverse, y + s, 1);
    }
    for (int i = 0; i < front->pivots; i++) x[front->unknowns[i]] = y[i];
  }
}

void release(Tree *t) {
  for (int f = 0; t->fronts && f < t->count; f++) {
    free(t->fronts[f].unknowns);
    free(t->fronts[f].factors);
    free(t->fronts[f].dense);
  }
  free(t->fronts);
  t->fronts = NULL;
}
