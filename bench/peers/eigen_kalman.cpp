// The textbook Kalman filter in fixed-size Eigen, with no likelihood. "model.h" has the sizes and the
// matrices.
#define EIGEN_NO_DEBUG
#define EIGEN_NO_MALLOC
#define EIGEN_NO_IO
#define EIGEN_CACHEFRIENDLY_PRODUCT_THRESHOLD 64 // the blocked product is slower here, and needs a heap
#include <Eigen/Core>
#include <Eigen/LU>

#include "model.h"

template <int rows, int columns> using Matrix = Eigen::Matrix<float, rows, columns>;

struct Kalman {
    Matrix<STATES, STATES> F, Q, P;
    Matrix<SENSORS, STATES> H;
    Matrix<SENSORS, SENSORS> R;
    Matrix<STATES, 1> x;
};

extern "C" void peer_init(Kalman *k) {
    k->F = Matrix<STATES, STATES>::Map(model_F);
    k->Q = Matrix<STATES, STATES>::Map(model_Q);
    k->H = Matrix<SENSORS, STATES>::Map(model_H);
    k->R = Matrix<SENSORS, SENSORS>::Map(model_R);
    k->P = Matrix<STATES, STATES>::Map(model_P);
    k->x.setZero();
}

extern "C" void peer_step(Kalman *k, const float *sensors, float *state) {
    k->x = k->F * k->x;
    k->P = k->F * k->P * k->F.transpose() + k->Q;
    const Matrix<STATES, SENSORS> shared = k->P * k->H.transpose();
    const Matrix<SENSORS, SENSORS> S = k->H * shared + k->R;
    const Matrix<STATES, SENSORS> gain = shared * S.inverse();
    k->x += gain * (Matrix<SENSORS, 1>::Map(sensors) - k->H * k->x);
    k->P.noalias() -= gain * shared.transpose();
    Matrix<STATES, 1>::Map(state) = k->x;
}
