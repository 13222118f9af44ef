"""Each estimator as its source prints it, in NumPy, one sample at a time.

All return the estimated states and forces for  x' = A x + B f + w,  y = C x + D f + v.  They
predict at the end of a step, so the initial covariances are those of the first sample.
"""

import numpy as np
from numpy.linalg import inv


def augmented(A, C, Q, R, P, measurements):
    """The Kalman filter and Rauch, Tung and Striebel's smoother: means and covariances of each."""
    x, predicted, filtered = np.zeros(len(A)), [], []
    for y in measurements:
        predicted.append((x, P))
        K = P @ C.T @ inv(C @ P @ C.T + R)
        kept = np.eye(len(A)) - K @ C
        x, P = x + K @ (y - C @ x), kept @ P @ kept.T + K @ R @ K.T
        filtered.append((x, P))
        x, P = A @ x, A @ P @ A.T + Q
    smoothed = [filtered[-1]]
    for (x, P), (ahead, ahead_cov) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        G = np.linalg.solve(ahead_cov, A @ P).T
        later, later_cov = smoothed[-1]
        smoothed.append((x + G @ (later - ahead), P + G @ (later_cov - ahead_cov) @ G.T))
    return [tuple(map(np.array, zip(*rows, strict=True))) for rows in (filtered, smoothed[::-1])]


def dual(A, B, C, D, Q, R, P, force_cov, drift_cov, measurements):
    """Pasparakis, section 1.2."""
    x, f, rows = np.zeros(len(A)), np.zeros(B.shape[1]), []
    for y in measurements:
        G = force_cov @ D.T @ inv(D @ force_cov @ D.T + R)
        f = f + G @ (y - C @ x - D @ f)
        force_cov = force_cov - G @ D @ force_cov
        K = P @ C.T @ inv(C @ P @ C.T + R)
        x = x + K @ (y - C @ x - D @ f)
        P = P - K @ C @ P
        rows.append([*x, *f])
        x, P, force_cov = A @ x + B @ f, A @ P @ A.T + Q, force_cov + drift_cov
    return np.array(rows)


def least_squares(A, B, C, D, Q, R, P, force_cov, forgetting, measurements):
    """Eie (2018), equations 2.48 to 2.50, which have D = 0. `carried` is (A M + I) G there."""
    x, f, carried, rows = np.zeros(len(A)), np.zeros(B.shape[1]), np.zeros(B.shape), []
    for y in measurements:
        S = C @ P @ C.T + R
        K = P @ C.T @ inv(S)
        P = P - K @ C @ P
        innovation = y - C @ x
        x = x + K @ innovation
        Bs = C @ carried + D
        MG = carried - K @ Bs
        Kb = force_cov / forgetting @ Bs.T @ inv(Bs @ force_cov @ Bs.T / forgetting + S)
        force_cov = (np.eye(len(f)) - Kb @ Bs) @ force_cov / forgetting
        f = f + Kb @ (innovation - Bs @ f)
        rows.append([*(x + MG @ f), *f])
        x, P, carried = A @ x, A @ P @ A.T + Q, A @ MG + B
        force_cov = (force_cov + force_cov.T) / 2
    return np.array(rows)


def joint(A, B, C, D, Q, R, P, measurements):
    """Gillijns and De Moor's three steps. Also returns the forces' standard deviations."""
    x, rows, stds = np.zeros(len(A)), [], []
    for y in measurements:
        S = C @ P @ C.T + R
        force_cov = inv(D.T @ inv(S) @ D)
        f = force_cov @ D.T @ inv(S) @ (y - C @ x)
        K = P @ C.T @ inv(S)
        x = x + K @ (y - C @ x - D @ f)
        P = P - K @ (S - D @ force_cov @ D.T) @ K.T
        cross_cov = -K @ D @ force_cov
        rows.append([*x, *f])
        stds.append(np.sqrt(np.diag(force_cov)))
        both = np.hstack([A, B])
        x = A @ x + B @ f
        P = both @ np.block([[P, cross_cov], [cross_cov.T, force_cov]]) @ both.T + Q
        P = (P + P.T) / 2
    return np.array(rows), np.array(stds)


def innovations(A, C, Q, R, P, measurements):
    """The Kalman filter's errors of prediction, and the log-likelihood."""
    x, errors, log_likelihood = np.zeros(len(A)), [], 0.0
    for y in measurements:
        S, error = C @ P @ C.T + R, y - C @ x
        log_likelihood -= (error @ inv(S) @ error + np.linalg.slogdet(2 * np.pi * S)[1]) / 2
        K = P @ C.T @ inv(S)
        x, P = A @ (x + K @ error), A @ (P - K @ S @ K.T) @ A.T + Q
        errors.append(error)
    return np.array(errors), log_likelihood
