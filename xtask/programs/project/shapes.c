/* A static library with data of its own, which position-independent code must find. */
#include <math.h>

int shapes_measured;

double diagonal(double width, double height) {
    shapes_measured++;
    return sqrt(width * width + height * height);
}
