name: bp
epochs: 300
patience: 100
batch_size: 256
learning_rate: 0.01
