# Every trainer has all keys, so that one sweep can cover them.
name: bp
epochs: 300
patience: 100
batch_size: 256
learning_rate: 0.01
loss: robust
particles: 30
generations: 100
