"""KSMOTE: fair class balancing within k-means clusters (Yan et al. 2020)."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import euclidean_distances
from sklearn.preprocessing import minmax_scale
from sklearn.utils import gen_batches

from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.real_data.method import Method
from fairlit.inputs import check_number

NEIGHBOURS, SAMPLE, CHUNK = 5, 2000, 256


class KSMOTE(Method):
    """Balance the labels within each cluster by synthetic rows, then fit a logistic regression.

    k-means runs for k = 2 … `max_clusters`, and the highest mean silhouette wins. The quarter of
    the rows with the lowest silhouettes is dropped, as is any cluster with one label.

    Attributes
    ----------
    n_clusters_ : int
    counts_ : DataFrame
        For each cluster used: its rows with label 0, with label 1, and the synthetic rows added.
    """

    def __init__(self, *, max_clusters: int = 9, random_state: Any = None) -> None:
        self.max_clusters = max_clusters
        self.random_state = random_state

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        check_number(self.max_clusters, "max_clusters", 2, len(frame) - 1, whole=True)
        rng = np.random.default_rng(self.random_state)
        self.encoder_ = OneHot(frame)
        x = self.encoder_.raw(frame)
        categories = self.encoder_.blocks(list(self.encoder_.levels_))
        clusters, silhouette = _cluster(rng, x, self.max_clusters)
        self.n_clusters_ = int(clusters.max()) + 1
        clear = silhouette > np.quantile(silhouette, 0.25)

        rows, labels, counts = [], [], []
        for cluster in range(self.n_clusters_):
            inside = clear & (clusters == cluster)
            sizes = np.bincount(y[inside].astype(int), minlength=2)
            if sizes.min() == 0:
                continue
            minority = sizes.argmin()
            labelled = np.column_stack([x[inside], y[inside]])
            pool = np.unique(nearest(labelled[y[inside] == minority], labelled, NEIGHBOURS))
            new = smote(rng, x[inside][pool], categories, int(np.ptp(sizes)))
            rows += [x[inside], new]
            labels += [y[inside], np.full(len(new), minority)]
            counts.append((*sizes, len(new)))
        if not counts:
            raise ValueError("Every cluster holds a single label, so KSMOTE has no rows to fit.")
        self.counts_ = pd.DataFrame(counts, columns=["label 0", "label 1", "synthetic"])
        model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        return [model.fit(self.encoder_.standardise(np.vstack(rows)), np.concatenate(labels))]

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        return self.solution_.predict_proba(self.encoder_.transform(frame))[:, 1]


def silhouettes(x: np.ndarray, clusterings: list[np.ndarray], sample: np.ndarray) -> np.ndarray:
    """Return (b − a) / max(a, b) for each clustering (rows) and each row of x (columns).

    a is the mean distance to the other sampled rows of the same cluster, and b the least mean
    distance to the sampled rows of another. A row with no such a or b gets 0.
    """
    members = [np.eye(labels.max() + 1)[labels[sample]] for labels in clusterings]
    stacked, reference = np.hstack(members), x[sample]
    totals = np.vstack(
        [euclidean_distances(x[rows], reference) @ stacked for rows in gen_batches(len(x), CHUNK)]
    )
    edges = np.cumsum([member.shape[1] for member in members])[:-1]
    sampled, result = np.isin(np.arange(len(x)), sample), []
    for labels, member, total in zip(clusterings, members, np.hsplit(totals, edges), strict=True):
        own = labels[:, None] == np.arange(member.shape[1])
        sizes = member.sum(axis=0) - (own & sampled[:, None])
        mean = np.divide(total, sizes, out=np.full(total.shape, np.inf), where=sizes > 0)
        a, b = mean[own], np.where(own, np.inf, mean).min(axis=1)
        with np.errstate(invalid="ignore"):
            result.append(np.nan_to_num((b - a) / np.maximum(a, b)))
    return np.array(result)


def nearest(queries: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of each query's `count` nearest rows; the earlier row wins a tie.

    Census tables are full of ties, which a partial sort breaks differently on each processor.
    """
    found = np.empty((len(queries), min(count, len(rows))), dtype=np.intp)
    varies = np.ptp(rows, axis=0) > 0
    # One product gives ‖row‖² − 2·query'row: the squared distance, less a constant for each query.
    against = np.vstack([-2 * rows.T[varies], (rows**2).sum(axis=1)]) * 1e6
    queries = np.column_stack([queries[:, varies], np.ones(len(queries))])
    for start in range(0, len(queries), CHUNK):
        chunk = slice(start, start + CHUNK)
        distances = queries[chunk] @ against
        np.rint(distances, out=distances)  # in millionths
        for rank in range(found.shape[1]):
            found[chunk, rank] = distances.argmin(axis=1)
            distances[np.arange(len(distances)), found[chunk, rank]] = np.inf
    return found


def smote(
    rng: np.random.Generator, pool: np.ndarray, categories: np.ndarray, count: int
) -> np.ndarray:
    """Draw `count` rows by SMOTE-NC; each row of `categories` flags one category's indicators.

    Numbers lie uniformly between a random row and one of its neighbours. A category takes the
    commonest level among those neighbours.
    """
    origin = rng.integers(len(pool), size=count)
    drawn, which = np.unique(origin, return_inverse=True)
    neighbours = nearest(pool[drawn], pool, NEIGHBOURS + 1)[which, 1:]
    partner = neighbours[np.arange(count), rng.integers(neighbours.shape[1], size=count)]
    new = pool[origin] + rng.random((count, 1)) * (pool[partner] - pool[origin])
    for flags in categories:
        votes = pool[:, flags][neighbours].sum(axis=1)
        new[:, flags] = np.eye(flags.sum())[votes.argmax(axis=1)]
    return new


def _cluster(rng: np.random.Generator, x: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the best clustering's labels and silhouettes."""
    # On discrete columns many rows lie exactly between two centres. A faint seeded jitter decides
    # those ties, which rounding error would otherwise decide differently on each machine.
    scaled = minmax_scale(x) + 1e-4 * rng.random(x.shape)
    seed = int(rng.integers(2**31))
    clusterings = [KMeans(k, random_state=seed).fit_predict(scaled) for k in range(2, most + 1)]
    scores = silhouettes(scaled, clusterings, rng.permutation(len(x))[:SAMPLE])
    best = scores.mean(axis=1).argmax()
    return clusterings[best], scores[best]
