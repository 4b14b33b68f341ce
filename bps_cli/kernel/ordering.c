/* An order of elimination with little fill, in groups that share a front.
 *
 * The method is the approximate minimum degree of Amestoy, Davis and Duff (SIAM J. Matrix Anal. Appl. 17, 1996). An
 * eliminated variable becomes an *element*, which stands for the full block among the variables that it touched. */

#include "kernel.h"

enum { VARIABLE, ELEMENT, GONE, DENSE };

/* A variable goes last if its degree is this many times both the mean and the root of the size: it would slow the
 * search. */
static const double DENSE_DEGREE = 10;
/* In units of one multiplication: what a front costs, each entry of L, and each value that is handed on. */
static const double FRONT_COST = 400, ENTRY_COST = 20, HANDING_ON = 25;

typedef struct {
    int32_t *list, length, elements; /* a variable's elements and then its neighbours, or an element's variables */
    int32_t state, weight; /* `weight` counts the variables that this one stands for */
    int32_t degree; /* of an element, the weight of its variables */
    int32_t before, after; /* among the variables of its degree, or of its hash */
    int32_t next_member, last_member;
    int32_t outside, parent; /* of an element: its weight beyond the newest one, and the one that took it in */
    uint32_t hash;
    int64_t mark;
} Node;

typedef struct {
    Node *nodes;
    int32_t *pool, *by_degree, *by_hash, *reached, *pivots;
    int32_t size, left, lowest, pivot_count;
    int64_t stamp;
} Graph;

static void enlist(Graph *graph, int32_t i) {
    Node *node = graph->nodes + i;
    node->before = NONE;
    node->after = graph->by_degree[node->degree];
    if (node->after != NONE) graph->nodes[node->after].before = i;
    graph->by_degree[node->degree] = i;
    graph->lowest = MIN(graph->lowest, node->degree);
}

static void delist(Graph *graph, int32_t i) {
    Node *node = graph->nodes + i;
    if (node->before == NONE)
        graph->by_degree[node->degree] = node->after;
    else
        graph->nodes[node->before].after = node->after;
    if (node->after != NONE) graph->nodes[node->after].before = node->before;
}

static void connect(Graph *graph, const int32_t *starts, const int32_t *rows) {
    Node *nodes = graph->nodes;
    for (int32_t column = 0; column < graph->size; column++) {
        for (int32_t k = starts[column]; k < starts[column + 1]; k++) {
            if (rows[k] != column) {
                nodes[column].degree++;
                nodes[rows[k]].degree++;
            }
        }
    }
    double dense = DENSE_DEGREE * MAX(sqrt(graph->size), 2.0 * starts[graph->size] / graph->size);
    int32_t *room = graph->pool;
    for (int32_t i = 0; i < graph->size; room += nodes[i++].degree) {
        nodes[i].list = room;
        nodes[i].weight = 1;
        nodes[i].last_member = i;
        nodes[i].next_member = nodes[i].parent = graph->by_degree[i] = graph->by_hash[i] = NONE;
        if (nodes[i].degree > dense) {
            nodes[i].state = DENSE;
            graph->left--;
        }
    }
    for (int32_t column = 0; column < graph->size; column++) {
        for (int32_t k = starts[column]; k < starts[column + 1]; k++) {
            Node *one = nodes + column, *other = nodes + rows[k];
            if (one == other || one->state == DENSE || other->state == DENSE) continue;
            one->list[one->length++] = rows[k];
            other->list[other->length++] = column;
        }
    }
    for (int32_t i = graph->size - 1; i >= 0; i--) {
        if (nodes[i].state == VARIABLE) {
            nodes[i].degree = nodes[i].length;
            enlist(graph, i);
        }
    }
}

/* From here on, what `from` stands for is eliminated with `into`. */
static void merge(Node *nodes, int32_t into, int32_t from) {
    nodes[nodes[into].last_member].next_member = from;
    nodes[into].last_member = nodes[from].last_member;
    nodes[into].weight += nodes[from].weight;
    nodes[from].weight = 0;
    nodes[from].state = GONE;
}

static void absorb(Node *element, int32_t pivot) {
    free(element->list);
    element->state = GONE;
    element->parent = pivot;
}

static int32_t reach(Graph *graph, const int32_t *list, int32_t length, int32_t count) {
    for (int32_t k = 0; k < length; k++) {
        Node *node = graph->nodes + list[k];
        if (node->state != VARIABLE || node->mark == graph->stamp) continue;
        node->mark = graph->stamp;
        graph->reached[count++] = list[k];
        delist(graph, list[k]);
    }
    return count;
}

/* Lists in `reached` and marks the variables that the pivot touches, and finds each other element's `outside`. */
static int32_t gather(Graph *graph, int32_t pivot) {
    Node *nodes = graph->nodes, *own = nodes + pivot;
    own->mark = ++graph->stamp;
    int32_t count = reach(graph, own->list + own->elements, own->length - own->elements, 0);
    for (int32_t k = 0; k < own->elements; k++) {
        Node *element = nodes + own->list[k];
        if (element->state == ELEMENT) {
            count = reach(graph, element->list, element->length, count);
            absorb(element, pivot);
        }
    }
    for (int32_t r = 0; r < count; r++) {
        Node *node = nodes + graph->reached[r];
        for (int32_t k = 0; k < node->elements; k++) {
            Node *element = nodes + node->list[k];
            if (element->mark != graph->stamp) {
                element->mark = graph->stamp;
                element->outside = element->degree;
            }
            element->outside -= node->weight;
        }
    }
    return count;
}

/* Drop from a reached variable's list what the pivot's element covers, and put that element in. It never grows. */
static void relink(Graph *graph, int32_t i, int32_t pivot) {
    Node *nodes = graph->nodes, *node = nodes + i;
    int32_t kept = 0, *list = node->list;
    int64_t beyond = 0;
    node->hash = 0;
    for (int32_t k = 0; k < node->elements; k++) {
        Node *element = nodes + list[k];
        if (element->state != ELEMENT) continue;
        if (!element->outside) {
            absorb(element, pivot);
        } else {
            beyond += element->outside;
            node->hash += list[k];
            list[kept++] = list[k];
        }
    }
    int32_t elements = kept;
    for (int32_t k = node->elements; k < node->length; k++) {
        if (nodes[list[k]].state == VARIABLE && nodes[list[k]].mark != graph->stamp) {
            beyond += nodes[list[k]].weight;
            node->hash += list[k];
            list[kept++] = list[k];
        }
    }
    if (!beyond) {
        merge(nodes, pivot, i);
        return;
    }
    list[kept] = list[elements];
    list[elements] = pivot;
    node->elements = elements + 1;
    node->length = kept + 1;
    node->degree = MIN(node->degree, beyond);
    node->after = graph->by_hash[node->hash % graph->size];
    graph->by_hash[node->hash % graph->size] = i;
}

static int are_alike(Graph *graph, const Node *one, const Node *other) {
    if (other->state != VARIABLE || one->hash != other->hash || one->length != other->length) return 0;
    graph->stamp++;
    for (int32_t k = 0; k < one->length; k++) graph->nodes[one->list[k]].mark = graph->stamp;
    for (int32_t k = 0; k < other->length; k++)
        if (graph->nodes[other->list[k]].mark != graph->stamp) return 0;
    return 1;
}

/* Variables with the same lists stay alike, so one can stand for all. */
static void merge_alike(Graph *graph, int32_t count) {
    Node *nodes = graph->nodes;
    for (int32_t r = 0; r < count; r++) {
        int32_t *first = graph->by_hash + nodes[graph->reached[r]].hash % graph->size;
        for (; *first != NONE; *first = nodes[*first].after) {
            for (int32_t j = nodes[*first].after; j != NONE && nodes[*first].state == VARIABLE; j = nodes[j].after)
                if (are_alike(graph, nodes + *first, nodes + j)) merge(nodes, *first, j);
        }
    }
}

static int eliminate(Graph *graph, int32_t pivot) {
    Node *nodes = graph->nodes, *own = nodes + pivot;
    delist(graph, pivot);
    int32_t count = gather(graph, pivot), *list = NEW(int32_t, count);
    if (!list) return OUT_OF_MEMORY;
    for (int32_t r = 0; r < count; r++) relink(graph, graph->reached[r], pivot);
    merge_alike(graph, count);
    own->state = ELEMENT;
    own->list = list;
    own->length = own->degree = 0;
    for (int32_t r = 0; r < count; r++) {
        if (nodes[graph->reached[r]].state == VARIABLE) {
            list[own->length++] = graph->reached[r];
            own->degree += nodes[graph->reached[r]].weight;
        }
    }
    graph->left -= own->weight;
    graph->pivots[graph->pivot_count++] = pivot;
    for (int32_t k = 0; k < own->length; k++) {
        Node *node = nodes + list[k];
        node->degree = MIN(node->degree + own->degree, graph->left) - node->weight;
        enlist(graph, list[k]);
    }
    return DONE;
}

static double front_cost(double pivots, double others) {
    double size = pivots + others, products = (size * size * size - others * others * others) / 6;
    return FRONT_COST + products + ENTRY_COST * pivots * (size + others) / 2 + HANDING_ON * others * others / 2;
}

/* A child joins its parent's front if working on the zeros that this brings costs less than a front of its own. */
static void amalgamate(Graph *graph) {
    for (int32_t k = 0; k < graph->pivot_count; k++) {
        const Node *child = graph->nodes + graph->pivots[k];
        if (child->parent == NONE) continue;
        const Node *parent = graph->nodes + child->parent;
        double apart = front_cost(child->weight, child->degree) + front_cost(parent->weight, parent->degree);
        if (front_cost(child->weight + parent->weight, parent->degree) < apart)
            merge(graph->nodes, child->parent, graph->pivots[k]);
    }
}

/* Each subtree is listed whole, so that few blocks wait for their parents at once. */
static void list_groups(Graph *graph, int32_t *order, int32_t *groups) {
    Node *nodes = graph->nodes;
    int32_t *subtree = graph->by_degree, *cursor = graph->by_hash, roots = 0;
    memset(subtree, 0, graph->size * sizeof(int32_t));
    for (int32_t k = 0; k < graph->pivot_count; k++) {
        int32_t pivot = graph->pivots[k];
        subtree[pivot] += nodes[pivot].weight;
        if (nodes[pivot].parent != NONE) subtree[nodes[pivot].parent] += subtree[pivot];
    }
    for (int32_t k = graph->pivot_count - 1; k >= 0; k--) {
        int32_t pivot = graph->pivots[k], *next = nodes[pivot].parent == NONE ? &roots : cursor + nodes[pivot].parent;
        cursor[pivot] = *next;
        *next += subtree[pivot];
        int32_t place = *next - nodes[pivot].weight;
        for (int32_t i = pivot; place < *next; i = nodes[i].next_member) {
            order[place] = i;
            groups[place++] = pivot;
        }
    }
    for (int32_t i = 0; i < graph->size; i++) {
        if (nodes[i].state == DENSE) {
            order[roots] = i;
            groups[roots++] = NONE;
        }
    }
}

/* Of a lower triangle by columns. Fills `order`, and `groups` with a label that is the same along each group. */
EXPORTED int minimum_degree(const int32_t *starts, const int32_t *rows, int32_t *order, int32_t *groups, int64_t size) {
    Graph graph = {ZEROS(Node, size),
                   NEW(int32_t, 2 * (int64_t)starts[size]),
                   NEW(int32_t, size),
                   NEW(int32_t, size),
                   NEW(int32_t, size),
                   NEW(int32_t, size),
                   size,
                   size,
                   0,
                   0,
                   0};
    int ready = graph.nodes && graph.pool && graph.by_degree && graph.by_hash && graph.reached && graph.pivots;
    int status = ready ? DONE : OUT_OF_MEMORY;
    if (ready) connect(&graph, starts, rows);
    while (status == DONE && graph.left) {
        while (graph.by_degree[graph.lowest] == NONE) graph.lowest++;
        status = eliminate(&graph, graph.by_degree[graph.lowest]);
    }
    for (int64_t i = 0; ready && i < size; i++)
        if (graph.nodes[i].state == ELEMENT) absorb(graph.nodes + i, NONE);
    if (status == DONE) {
        amalgamate(&graph);
        list_groups(&graph, order, groups);
    }
    free(graph.nodes);
    free(graph.pool);
    free(graph.by_degree);
    free(graph.by_hash);
    free(graph.reached);
    free(graph.pivots);
    return status;
}
